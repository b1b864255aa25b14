"""The whole loop, the same for each ERP: against stand-ins, and against the live ones that the environment names."""

import polars as pl
import pytest

from tests.connections.sites.plant import DEPOT, LEAD_DAYS, MAIN, PER_PARENT, PURCHASE, RULES, SALES, STOCK
from tests.connections.sites.serving import is_write

pytestmark = [pytest.mark.xdist_group("connections"), pytest.mark.timeout(600), pytest.mark.slow]


def outcomes(changes):
    return {point: change["outcome"] for point, change in changes.items()}


def test_a_pull_gives_the_erps_own_figures_and_later_ones_follow_its_changes(link, site):
    first = link.pull()
    assert (first["version"], first["delta"]) == (1, False)
    items = link.by_point(link.table("items").to_dicts())
    assert items.keys() == STOCK.keys()
    assert {item: items[item, MAIN]["lead_time_days"] for item in LEAD_DAYS} == LEAD_DAYS
    assert [point for point, row in items.items() if row["source_location"] == site.place(MAIN)] == [("FAN", DEPOT)]
    assert {point: row["order_quantity"] for point, row in items.items() if row["order_quantity"]} == {
        point: most - least for point, (least, most) in RULES.items()
    }
    bom = [row for row in link.table("bom").to_dicts() if row["parent"] in link.items]
    per_parent = {
        (link.items[r["parent"]], link.items[r["component"]]): r["quantity"] / r["base_quantity"] for r in bom
    }
    assert per_parent == pytest.approx(PER_PARENT)
    sales = link.table("demand").filter(pl.col("item").is_in(link.items), pl.col("kind") != "adjustment")
    assert sorted(sales.select("date", "item", "location", "quantity", "kind").rows()) == sorted(
        (on, site.code(item), site.place(warehouse), count, "sale") for on, item, warehouse, count in SALES
    )
    receipts = link.table("receipts").filter(pl.col("item").is_in(link.items))
    assert receipts.select("ordered_on", "item", "quantity", "received_on").rows() == [
        (PURCHASE[0], site.code(PURCHASE[1]), *PURCHASE[2:])
    ]
    stock = {point: row["quantity"] for point, row in link.by_point(link.table("stock").to_dicts()).items()}
    assert stock == site.stock() == STOCK
    rules = link.by_point(link.table("erp_rules").to_dicts())
    assert {point: row["minimum"] for point, row in rules.items()} == {point: r[0] for point, r in site.rules().items()}

    second = link.pull()
    assert (second["version"], second["changed"], second["delta"]) == (1, False, True)
    assert not link.pull(full=True)["changed"]

    before = link.table("demand")
    shipped = site.ship("BOLT", 17)
    link.kill("sync", when=lambda request: any(mark in request for mark in ("count", "stock.order_point")))
    assert link.version() == 1
    link.work()
    recovered = link.syncs()[0]
    assert (recovered["state"], recovered["attempts"], recovered["pulled"]["delta"]) == ("succeeded", 2, True)
    assert link.table("demand").join(before, "line", "anti").select("item", "quantity").rows() == [
        (site.code("BOLT"), 17)
    ]
    assert link.table("demand").height == before.height + 1

    site.cancel(shipped)
    assert link.pull()["delta"]
    assert link.table("demand").equals(before)

    site.rename("FAN", site.code("FAN") + "-2")
    try:
        link.pull()
    finally:
        site.rename("FAN", site.code("FAN"))
    renamed = pl.col("item").replace(site.code("FAN"), site.code("FAN") + "-2")
    assert link.table("demand").equals(before.with_columns(renamed))
    assert not any(map(is_write, link.proxy.requests))


def test_published_levels_are_written_back_once_and_never_over_someone_elses(link, site):
    link.pull()
    levels, as_found = link.publish(), site.rules()
    assert levels.keys() == STOCK.keys()
    preview = link.write_back(dry_run=True)
    assert outcomes(preview) == {point: "updated" if point in RULES else "created" for point in STOCK}
    assert site.rules() == as_found
    assert not any(map(is_write, link.proxy.requests))

    link.kill("write-back", when=is_write)
    link.work()
    written = link.changes(link.syncs()[0])
    assert sum(change["outcome"] == "unchanged" for change in written.values()) <= 1
    rules = site.rules()
    for point, level in levels.items():
        assert written[point]["after"] == preview[point]["after"]
        step = 0.01 if point[0] == "GLUE" else 1
        lot = RULES[point][1] - RULES[point][0] if point in RULES else 0
        shift = step * (lot > 0 and site.orders_below)
        assert rules[point][0] == pytest.approx(level["reorder_point"] + shift + step / 2, abs=step * 0.501)
        assert rules[point][0] == written[point]["after"]["minimum"]
        assert rules[point][1] - rules[point][0] == pytest.approx(lot, abs=1e-9 if lot else step)

    link.proxy.requests.clear()
    assert set(outcomes(link.write_back()).values()) == {"unchanged"}
    link.pull()
    link.publish()
    assert set(outcomes(link.write_back()).values()) == {"unchanged"}
    assert not any(map(is_write, link.proxy.requests))

    site.set_minimum("BOLT", MAIN, rules["BOLT", MAIN][0] - 3)
    link.pull()
    conflict = link.write_back()["BOLT", MAIN]
    assert (conflict["outcome"], conflict["before"]["minimum"]) == ("conflict", rules["BOLT", MAIN][0] - 3)
    assert site.rules()["BOLT", MAIN][0] == rules["BOLT", MAIN][0] - 3
    assert link.write_back(overwrite=True)["BOLT", MAIN]["outcome"] == "updated"
    assert site.rules()["BOLT", MAIN][0] == rules["BOLT", MAIN][0]

    if site.is_live:
        assert_orders_follow_the_levels(site)


def assert_orders_follow_the_levels(site):
    """All stock is short. Tryton and Odoo also take what they order for a parent off the stock of its parts, before or
    after they have ordered those."""
    rules, ordered = site.rules(), site.replenish()
    assert ordered.keys() == STOCK.keys()
    taken = {(part, MAIN): ordered[parent, MAIN] * count for (parent, part), count in PER_PARENT.items()}
    taken["FAN", MAIN] = ordered["FAN", DEPOT]
    for point, (least, most) in rules.items():
        if site.orders_below:
            used = taken.get(point, 0)
            assert most - 1e-9 <= STOCK[point] + ordered[point] <= most + used + 1e-9, point
        else:
            assert ordered[point] == pytest.approx(max(most - least, least - STOCK[point]))


def test_a_wrong_key_fails_at_once_in_the_erps_words_and_stores_nothing(link, site):
    wrong = site.connection["key"][:-4] + "0000"
    link.connect(key=wrong)
    failed = link.sync("pull", "failed")
    assert "refused the key" in failed["error"]
    assert wrong[-12:] not in failed["error"]
    assert (failed["attempts"], link.version()) == (1, 0)

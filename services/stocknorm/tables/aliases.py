"""The headers that people give our columns. After a semicolon come loose ones, used where a file has no better."""

from dataclasses import replace

from stocknorm.tables.schema import Table


def _coded(things: str) -> str:
    endings = ("no", "number", "nr", "num", "code", "id")
    return ", ".join(f"{thing} {ending}" for thing in things.split(", ") for ending in endings)


_ITEM = (
    f"sku, {_coded('item, part, material, product, article, sku, stock')}, artikelnummer, artikelnr, materialnummer,"
    " artikelcode, code article, reference article, codice articolo, codigo articulo, codigo producto, codigo produto"
)
_PART = "material, part, product, article, artikel, articulo, articolo, artigo, code, codigo, codice, reference"
_PLACE = f"site, plant, warehouse, {_coded('location, site, plant, warehouse')}, werk, lager, standort"

_ANYWHERE = {
    "item": f"{_ITEM}, teilenummer, internal reference, pn; {_PART}",
    "location": f"{_PLACE}; loc, store, depot, branch, facility, dc, entrepot, almacen, magazzino, magazijn",
    "description": "item description, part description, material description, product description, desc, bezeichnung,"
    " beschreibung, designation; name, item name, part name, product name",
    "unit": "uom, um, unit of measure, base unit, base unit of measure, stock unit, stock uom, einheit, mengeneinheit",
    "quantity": "qty, menge, quantite, qte, cantidad, quantidade, qtd, quantita, aantal",
    "date": "datum, fecha, posting date, transaction date; day, week, month, period, ds, timestamp, week starting,"
    " year week, monat, woche, kw, mois, semaine, mes, semana, mese, data",
    "lead_time_days": "lt, lieferzeit, wiederbeschaffungszeit, replenishment lead time, total lead time; supplier lead"
    " time, purchase lead time, vendor lead time, planned delivery time, average lead time, avg lead time, wbz,"
    " planlieferzeit, delai, delai de livraison, plazo de entrega, prazo de entrega, tempo di consegna, levertijd",
    "lead_time_sd_days": "lead time std, lead time std dev, lead time stdev, lead time standard deviation, lt sd",
    "review_days": "review period, review interval, review cycle",
    "order_quantity": "order qty, lot size, fixed lot size, reorder quantity, reorder qty, losgrosse; eoq, batch size",
    "min_order_quantity": "moq, min order qty, minimum order quantity, minimum order qty, min lot size",
    "order_multiple": "rounding value, lot multiple, order increment",
    "source_location": "supplying plant, supplying location, source warehouse, supplied from, replenished from",
    "unit_cost": "standard cost, std cost, cost per unit, item cost, stuckkosten; cost, average cost, purchase price,"
    " einstandspreis, cout unitaire, costo unitario, coste unitario, custo unitario, kostprijs",
    "holding_rate": "carrying rate, holding cost rate, carrying cost rate",
    "shortage_cost": "stockout cost, backorder cost",
    "order_cost": "ordering cost, setup cost",
    "service_level": "target service level, service level target, cycle service level, csl, servicegrad",
    "fill_rate": "target fill rate, fill rate target",
    "max_service_days": "max service time, maximum service time",
    "demand_mean": "mean demand, average demand, avg demand",
    "demand_sd": "demand std, demand std dev, demand stdev, demand standard deviation",
    "stocked": "is stocked, stock item, is stock item",
    "phantom": "is phantom, phantom item",
    "abc_class": "abc, abc code, abc indicator",
    "family": "part family, product family; item group, product group, material group",
    "first_date": "launch date, introduction date",
    "replaces": "predecessor, supersedes",
    "current_safety_stock": "safety stock, safety stock qty, safety stock quantity, sicherheitsbestand",
    "current_reorder_point": "reorder point, rop, reorder level, meldebestand",
    "parent": f"parent item, parent part, parent material, parent sku, assembly, {_coded('parent, parent item')},"
    f" {_coded('parent part, assembly')}, baugruppe; finished good, finished product",
    "component": f"child, child item, child part, component item, component part, component sku, komponente,"
    f" {_coded('component, child, component item, component part, child item, child part')}; ingredient",
    "base_quantity": "base qty, output quantity, output qty, basismenge",
    "scrap_rate": "scrap, scrap factor, component scrap, ausschuss",
    "valid_from": "effective from, effective date, gultig ab; start date, from date",
    "valid_to": "valid until, effective to, expiry date, gultig bis; end date, to date",
    "kind": "movement type, transaction type, entry type, voucher type, movement kind, bewegungsart",
    "order": f"po, purchase order, bestellnummer, {_coded('po, purchase order, order')}",
    "shelf_life_days": "shelf life, haltbarkeit",
    "made_on": "forecast made on, snapshot date; created on",
    "start": "start date, from, from date",
    "end": "end date, to, to date, until",
    "ordered_on": "order date, ordered, date ordered, po date, purchase order date, bestelldatum",
    "received_on": "receipt date, received, received date, date received, goods receipt date, gr date, arrival date,"
    " wareneingang; delivery date, posting date, lieferdatum",
    "promised_on": "promised date, promise date, promised, date promised, confirmed date; due date, expected date",
    "rejected_quantity": "rejected qty, qty rejected, quantity rejected, rejected",
    "supplier": f"vendor, lieferant, {_coded('supplier, vendor')}; supplier name, vendor name",
    "factor": "conversion factor, conversion",
    "customer": f"{_coded('customer')}; customer name",
}

_QUANTITY = _ANYWHERE["quantity"]
_IN_ONE_TABLE = {
    "bom.quantity": f"{_QUANTITY}, qty per, quantity per, qty per parent, qty per assembly, component quantity,"
    " component qty; usage",
    "demand.quantity": f"{_QUANTITY}, demand, demand qty, demand quantity, qty sold, quantity sold, units sold,"
    " sales qty, sales quantity, absatz, verbrauch; sales, units, usage, consumption, order qty, order quantity,"
    " shipped qty, qty shipped, quantity shipped, unidades",
    "demand.date": _ANYWHERE["date"].replace(";", ", demand date, sales date, order date, ship date, invoice date;"),
    "forecast.quantity": f"{_QUANTITY}, forecast, forecast qty, forecast quantity",
    "receipts.quantity": f"{_QUANTITY}, received qty, qty received, received quantity, quantity received",
    "stock.quantity": f"{_QUANTITY}, on hand, qty on hand, quantity on hand, on hand qty, bestand; stock, inventory",
}


def with_aliases(table: Table) -> Table:
    """The table, with the aliases of its columns filled in."""
    columns = []
    for column in table.columns:
        listed = _IN_ONE_TABLE.get(f"{table.name}.{column.name}") or _ANYWHERE.get(column.name, "")
        firm, _, loose = (tuple(filter(None, map(str.strip, part.split(",")))) for part in listed.partition(";"))
        columns.append(replace(column, aliases=firm, loose_aliases=loose))
    return replace(table, columns=tuple(columns))

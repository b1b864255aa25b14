"""Small networks with weekly demand, and a run on them."""

import stocknorm


def point(item, weeks, mean=None, sd=None, location="", source=None, **more):
    demand = {"demand_mean": mean, "demand_sd": sd, "demand_period": "week" if mean is not None else None}
    return {"item": item, "location": location, "source_location": source, "lead_time_days": 7 * weeks} | demand | more


def depot_with(*locations, weeks=3):
    """Each location is a lead time in weeks, a mean and a deviation."""
    shops = [point("TV", *figures, location=f"S{n}", source="DEPOT") for n, figures in enumerate(locations, 1)]
    return {"items": [point("TV", weeks, location="DEPOT"), *shops]}


def identical(count):
    return depot_with(*[(3, 100, 50)] * count)


def bom(*lines):
    return [{"parent": parent, "component": component, "quantity": quantity} for parent, component, quantity in lines]


def run(tables, **parameters):
    return stocknorm.run("echelon", tables, {"period": "week", "rounding": "none"} | parameters)


def norm(result, item="TV", location=""):
    return result.tables["norms"].filter(item=item, location=location).row(0, named=True)


def warned(result, code):
    return result.tables["warnings"].filter(code=code)["item"].to_list()


THREE_LEVELS = {
    "items": [
        point("TV", 4, location="PLANT"),
        point("TV", 2, location="EAST", source="PLANT"),
        point("TV", 1, 100, 50, "E1", "EAST"),
        point("TV", 2, 50, 40, "E2", "EAST"),
        point("TV", 3, 80, 20, "WEST", "PLANT"),
    ]
}
ASSEMBLY = {
    "items": [point("TV", 1, 100, 30), point("TUBE", 5), point("BOARD", 1), point("CHIP", 2)],
    "bom": bom(("TV", "TUBE", 1), ("TV", "BOARD", 2), ("BOARD", "CHIP", 3)),
}

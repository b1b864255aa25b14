"""What the example plant makes and buys: pumps, their assemblies, machined parts and bought parts."""

from dataclasses import dataclass, field
from typing import Any

from numpy.random import Generator

Row = dict[str, Any]
PLANT, CENTRE = "PLANT", "DC"
SIZES = (25, 32, 40, 50, 65, 80)
SERIES = {"CP": "Centrifugal pump", "SP": "Submersible pump", "VP": "Vertical multistage pump", "HP": "Hygienic pump"}
METALS = {"CP": "cast iron", "SP": "bronze", "VP": "steel", "HP": "stainless"}
CONFIGURED = "BOOSTER"
CONTROLS = {"CTL-FIX": "Fixed-speed controls", "CTL-VAR": "Variable-speed controls", "CTL-NET": "Networked controls"}

# Family: description, cost of the smallest, lead time in days, order multiple, criticality and supplier.
BOUGHT = {
    "BRG": ("Ball bearing", 6.0, 21, 10, "high", "Bearing supplier"),
    "SEAL": ("Mechanical seal", 28.0, 35, 5, "very_high", "Seal supplier"),
    "ORG": ("O-ring", 0.3, 10, 100, "medium", "Seal supplier"),
    "GSK": ("Gasket", 1.1, 14, 50, "medium", "Seal supplier"),
    "BLT": ("Hex bolt", 0.12, 7, 500, "low", "Fastener supplier"),
    "NUT": ("Lock nut", 0.06, 7, 500, "very_low", "Fastener supplier"),
    "MOT": ("Electric motor", 140.0, 49, 0, "very_high", "Motor supplier"),
    "CPL": ("Flexible coupling", 19.0, 28, 0, "high", "Bearing supplier"),
    "BOX": ("Carton", 1.8, 10, 100, "very_low", "Packaging supplier"),
    "PCB": ("Control board", 65.0, 70, 0, "very_high", "Electronics supplier"),
    "SNS": ("Pressure sensor", 22.0, 42, 0, "high", "Electronics supplier"),
    "CST": ("Casing casting", 24.0, 42, 0, "high", "Foundry"),
    "IMC": ("Impeller casting", 9.0, 42, 0, "high", "Foundry"),
    "BAR": ("Round bar", 3.2, 18, 0, "medium", "Steel stockist"),
    "PNT": ("Epoxy paint", 14.0, 12, 0, "low", "Paint supplier"),
}
MEASURED = {"BAR": "kg", "PNT": "l"}


@dataclass
class Plant:
    random: Generator
    items: dict[str, Row] = field(default_factory=dict)
    bom: list[Row] = field(default_factory=list)
    pumps: list[str] = field(default_factory=list)

    def buy(self, family: str, variant: str, scale: float) -> str:
        description, cost, days, multiple, criticality, _ = BOUGHT[family]
        self.items.setdefault(
            code := f"{family}-{variant}",
            {
                "description": f"{description} {variant}",
                "unit": MEASURED.get(family, "each"),
                "family": family,
                "unit_cost": round(cost * scale * self.random.uniform(0.9, 1.2), 2),
                "lead_time_days": days + int(self.random.integers(0, 5)),
                "order_multiple": multiple or None,
                "order_cost": 35,
                "criticality": criticality,
            },
        )
        return code

    def make(self, code: str, description: str, days: int, parts: dict[str, float], **more: Any) -> str:
        if code not in self.items:
            scrap = {part: 0.08 for part in parts if part.startswith("BAR")}
            self.bom += [
                {"parent": code, "component": c, "quantity": q, "scrap_rate": scrap.get(c)} for c, q in parts.items()
            ]
            cost = round(sum(self.items[part]["unit_cost"] * quantity for part, quantity in parts.items()) * 1.3, 2)
            made = {"unit": "each", "family": code.split("-")[0], "criticality": "high", "unit_cost": cost}
            self.items[code] = made | {"description": description, "lead_time_days": days} | more
        return code

    @property
    def spares(self) -> list[str]:
        return [code for code, item in self.items.items() if item["family"] in ("IMP", "KIT", "SEAL")]

    def tables(self) -> dict[str, Any]:
        at_plant: list[Row] = [{"item": code, "location": PLANT} | item for code, item in self.items.items()]
        shipped: Row = {
            "location": CENTRE,
            "source_location": PLANT,
            "lead_time_days": 7,
            "order_multiple": None,
            "order_cost": None,
        }
        at_centre = [row | shipped for row in at_plant if row["item"] in self.pumps[:12] + self.spares]
        for row in at_plant + at_centre:
            row |= {
                "shortage_cost": round(0.6 * row["unit_cost"] + 5, 2),
                "erp_id": f"{row['location']}.{row['item']}".lower(),
            }
        twins = [(f"BRG-{size}A", f"BRG-{size}B") for size in SIZES]
        return {
            "items": at_plant + at_centre,
            "bom": self.bom,
            "options": [{"product": CONFIGURED, "module": module} for module in CONTROLS],
            "substitutes": [{"item": a, "substitute": b} for pair in twins for a, b in (pair, pair[::-1])],
            "units": [{"item": code, "unit": "pack", "factor": 5} for code in self.spares if code.startswith("KIT")],
        }


def design(random: Generator) -> Plant:
    plant = Plant(random)
    for series in SERIES:
        plant.pumps += [_pump(plant, series, size) for size in SIZES]
    for number, (code, description) in enumerate(CONTROLS.items()):
        boards = {plant.buy("PCB", f"{board + 1}00", 1 + board / 2): 1.0 for board in range(number + 1)}
        plant.make(code, description, 5, boards | {plant.buy("SNS", "16B", 1): 1.0 + bool(number)})
    plant.make(CONFIGURED, "Booster set, built to order", 3, {"VP-40": 2, plant.buy("BOX", "XL", 6): 1}, stocked=False)
    return plant


def _pump(plant: Plant, series: str, size: int) -> str:
    scale = size / SIZES[0]
    metal, buy, make = METALS[series], plant.buy, plant.make
    tag, make_of_bearing, thread = (
        f"{series}{size}",
        "AB"[series in ("VP", "HP")],
        f"M{8 + 2 * (SIZES.index(size) // 2)}",
    )
    bolt, ring = buy("BLT", thread, scale), buy("ORG", f"{size}", scale)
    paint = {} if series == "HP" else {buy("PNT", "BLUE", 1): 0.05 * scale}
    casing = make(f"CAS-{tag}", f"Casing DN{size}, {metal}", 8, {buy("CST", tag, scale): 1} | paint)
    impeller = make(f"IMP-{tag}", f"Impeller DN{size}, {metal}", 6, {buy("IMC", tag, scale): 1})
    shaft = make(
        f"SHF-{size}", f"Shaft for DN{size}", 5, {buy("BAR", f"{size // 20 * 10 + 10}", 1): round(1.4 * scale, 2)}
    )
    seal, gasket = buy("SEAL", f"{size}{'HS'[series != 'HP']}", scale), buy("GSK", f"{size}", scale)
    bearing = buy("BRG", f"{size}{make_of_bearing}", scale)
    wet = make(f"WET-{tag}", f"Wet end DN{size}, {metal}", 4, {casing: 1, impeller: 1, seal: 1, ring: 2, bolt: 8})
    drive = {shaft: 1.0, bearing: 2, buy("MOT", f"{size}", scale): 1, buy("CPL", f"{size}", scale): 1, bolt: 4}
    driven = make(f"DRV-{size}{make_of_bearing}", f"Drive unit DN{size}", 4, drive)
    fixings = make(
        f"FIX-{size}", f"Fixing set DN{size}", 0, {bolt: 6, buy("NUT", thread, scale): 6, gasket: 2}, phantom=True
    )
    make(f"KIT-{size}", f"Service kit DN{size}", 2, {seal: 1, ring: 4, gasket: 2, bearing: 2})
    parts = {wet: 1.0, driven: 1, fixings: 1, buy("BOX", "SML"[SIZES.index(size) // 2], scale): 1}
    return make(f"{series}-{size}", f"{SERIES[series]} DN{size}", 5, parts, max_service_days=5)

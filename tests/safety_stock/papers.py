"""The examples of the papers, as input tables."""

from datetime import date


def modular(products, modules, components):
    """Products as (mean, sd, modules), modules' components, and components as (months, family size, substitutes)."""
    items = [
        {
            "item": code,
            "lead_time_months": 0,
            "demand_mean": mean,
            "demand_sd": sd,
            "demand_period": "month",
            "stocked": False,
        }
        for code, (mean, sd, _) in products.items()
    ]
    items += [{"item": code, "phantom": True} for code in modules]
    items += [
        {"item": code, "lead_time_months": months, "family_size": size, "substitute_count": substitutes}
        for code, (months, size, substitutes) in components.items()
    ]
    parts = {code: used for code, (_, _, used) in products.items()} | modules
    bom = [{"parent": code, "component": part, "quantity": 1} for code, used in parts.items() for part in used.split()]
    return {"items": items, "bom": bom}


HERNANDEZ_1 = modular(
    {"EP1": (700, 80, "M1 M2"), "EP2": (1100, 120, "M2 M3")},
    {"M1": "C1 C2", "M2": "C2 C3", "M3": "C1 C4"},
    {"C1": (1, 25, 3), "C2": (1, 30, 6), "C3": (1, 45, 4), "C4": (1, 60, 6)},
)

HERNANDEZ_2 = modular(
    {
        "EP1": (550, 80, "M2 M3 M4"),
        "EP2": (450, 75, "M4"),
        "EP3": (650, 95, "M1 M2"),
        "EP4": (600, 105, "M5"),
        "EP5": (450, 75, "M3 M5"),
    },
    {"M1": "C1 C3", "M2": "C1 C2", "M3": "C2 C3", "M4": "C3 C4", "M5": "C5"},
    {"C1": (2, 9, 4), "C2": (2, 15, 7), "C3": (2, 18, 5), "C4": (2, 9, 5), "C5": (2, 13, 6)},
) | {
    "correlations": """item,other,correlation
        EP1,EP2,0.72|EP1,EP3,0.61|EP1,EP4,0.75|EP1,EP5,0.8|EP2,EP3,0.55
        EP2,EP4,0.66|EP2,EP5,0.91|EP3,EP4,0.32|EP3,EP5,0.53|EP4,EP5,0.44"""
}

BHONSLE = {
    "items": """item,lead_time_days,demand_mean,demand_sd,demand_period,criticality,unit_cost
        UA0001,56,74,33.3,week,high,8.75|UA0002,7,50,63.0,week,medium,15.32|UA0003,42,45,81.9,week,very_high,7.02
        UA0004,28,58,32.48,week,very_high,17.01|UA0005,14,69,22.08,week,low,21.05"""
}

PERSONA_COSTS = {
    "items": """item,lead_time_days,demand_mean,demand_sd,demand_period,holding_cost,shortage_cost,orders_per_year
        131AA36,56,20,5,week,52.26413,27.45,4.2|1GA1151,49,20,5,week,16.70155,127.45,7|DEAR,28,20,5,week,500,20,4"""
}

MIX = {
    "PRODUCT": "2000 2300 2400 2360 2190 2095 1955 2305 2390 2340 2171 2090 "
    "2005 2280 2385 2330 2170 2095 2010 2235 2375 2280 2180 2080",
    "A": "500 550 560 610 590 450 450 545 565 600 596 450 500 540 555 590 590 460 495 550 555 590 580 450",
    "B": "800 850 880 830 820 795 790 850 875 830 805 795 800 860 880 820 810 795 800 840 870 800 820 790",
    "C": "700 900 960 920 780 850 715 910 950 910 770 845 705 880 950 920 770 840 715 845 950 890 780 840",
}

PERSONA_MIX = {
    "items": "item,lead_time_months,stocked|PRODUCT,,false|A,1,true|B,1,true|C,1,true|PART,1,true",
    "bom": "parent,component,quantity|A,PART,1|B,PART,1",
    "options": "product,module|PRODUCT,A|PRODUCT,B|PRODUCT,C",
    "forecast": "item,date,quantity|PRODUCT,2026-01-01,2000|PRODUCT,2026-02-01,2300|PRODUCT,2026-03-01,2400",
    "demand": [
        {"item": item, "date": date(2024 + month // 12, month % 12 + 1, 1), "quantity": int(quantity)}
        for item, quantities in MIX.items()
        for month, quantity in enumerate(quantities.split())
    ],
}

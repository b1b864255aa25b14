"""Solves a tree for placement.py. Runs in stockpyl's own environment, and reads and writes JSON."""

import json
import sys
import time

from stockpyl.demand_source import DemandSource
from stockpyl.gsm_tree import optimize_committed_service_times
from stockpyl.supply_chain_network import SupplyChainNetwork
from stockpyl.supply_chain_node import SupplyChainNode


def solve(items: list[dict], bom: list[dict], safety_factor: float) -> dict[str, float]:
    network, nodes = SupplyChainNetwork(), {}
    for number, item in enumerate(items, 1):
        node = nodes[item["item"]] = SupplyChainNode(number)
        node.processing_time, node.local_holding_cost = item["lead_time_days"], item["holding_cost"]
        node.demand_bound_constant = safety_factor
        if "demand_sd" in item:
            node.demand_source = DemandSource(type="N", mean=item["demand_mean"], standard_deviation=item["demand_sd"])
            node.external_outbound_cst = 0
        network.add_node(node)
    for line in bom:
        network.add_edge(nodes[line["component"]].index, nodes[line["parent"]].index)
    start = time.perf_counter()
    _, cost = optimize_committed_service_times(network)
    return {"cost": cost, "seconds": time.perf_counter() - start}


if __name__ == "__main__":
    json.dump(solve(**json.load(sys.stdin)), sys.stdout)

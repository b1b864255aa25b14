"""Simulates order-up-to items for simulation.py. Runs in stockpyl's own environment, and reads and writes JSON."""

import json
import sys
import time

from stockpyl.sim import simulation
from stockpyl.supply_chain_network import single_stage_system


def simulate(items: list[dict], periods: int) -> dict[str, float]:
    seconds, safe = 0.0, 0
    for seed, item in enumerate(items):
        network = single_stage_system(
            holding_cost=1,
            stockout_cost=19,
            demand_type="N",
            mean=item["demand_mean"],
            standard_deviation=item["demand_sd"],
            policy_type="BS",
            base_stock_level=item["current_reorder_point"],
            shipment_lead_time=item["lead_time_weeks"],
        )
        start = time.process_time()
        simulation(network, periods, rand_seed=seed, progress_bar=False, consistency_checks="N")
        seconds += time.process_time() - start
        safe += sum(state.get_inventory_level() >= 0 for state in network.nodes[0].state_vars[:periods])
    return {"seconds": seconds, "service_level": safe / (periods * len(items))}


if __name__ == "__main__":
    json.dump(simulate(**json.load(sys.stdin)), sys.stdout)

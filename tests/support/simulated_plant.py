"""Runs the simulated plant through given hours, with no forecaster."""

from dataclasses import replace

from edge.plan.simulator import SimulatedPlant


def simulate(site, net_load_kw, policy):
    """The plant after these hours under the policy, with somebody always in attendance."""
    attended = (replace(each, attended_hours=frozenset(range(24))) for each in site.generators)
    plant = SimulatedPlant(replace(site, generators=tuple(attended)))
    for hour, hour_kw in enumerate(net_load_kw.tolist()):
        plant.run_hour(hour_kw, policy(plant, hour), hour_of_day=12)
    return plant

"""What a run costs the whole network: messages, bytes, arithmetic and energy."""

from windmesh.scenarios._plan import Outcome, Plan

COSTS = ("broadcasts", "deliveries", "bytes", "operations", "energy_joules")


def total_cost(plan: Plan, outcome: Outcome) -> dict[str, float]:
    """Bytes include the link's overhead. A broadcast is sent once, however many hear it."""
    price, counts = plan.scenario.cost, outcome.counts
    broadcasts = sum(each.broadcasts for each in counts)
    deliveries = sum(each.received for each in counts)
    operations = sum(each.operations for each in counts)
    sent = sum(each.bytes_sent for each in counts) + price.overhead_bytes * broadcasts
    received = deliveries * sent / broadcasts if broadcasts else 0.0
    listeners = sum(bool(config.neighbours) for config in plan.configs)
    energy = (
        broadcasts * price.send_joules
        + sent * price.send_byte_joules
        + deliveries * price.receive_joules
        + received * price.receive_byte_joules
        + operations * price.operation_joules
        + listeners * len(plan.record) * plan.record.step * price.idle_watts
    )
    return dict(zip(COSTS, (broadcasts, deliveries, sent, operations, energy), strict=True))


def saved_percent(cost: float, always_on: float) -> float:
    return 100 * (1 - cost / always_on) if always_on else 0.0

"""How long a server may take to answer, before its connection counts as dead."""

# Probes of an idle connection start after this long, and come this often, this many times.
KEEPALIVE_IDLE_SECONDS, KEEPALIVE_INTERVAL_SECONDS, KEEPALIVE_COUNT = 15, 5, 3


def answer_seconds(lease_seconds: float) -> float:
    """Several connections may have to be found dead, one after the other, within one lease."""
    return min(max(lease_seconds / 6, 2), 10)

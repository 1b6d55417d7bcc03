"""The times of IEEE 802.15.4 at 2.4 GHz, in whole microseconds."""

from objectives.declaration.model import Values

MICROSECOND = 1e-6
SYMBOL = 16
BACKOFF_PERIOD = 20 * SYMBOL  # aUnitBackoffPeriod
CCA = 8 * SYMBOL  # a clear channel assessment (aCcaTime)
TURNAROUND = 12 * SYMBOL  # aTurnaroundTime
ACK = 22 * SYMBOL  # an acknowledgement's air time
ACK_WAIT = 54 * SYMBOL  # macAckWaitDuration

_OVERHEAD_BYTES = 17  # 6 of the PHY, and 11 of a MAC frame with short addresses
_SHORT_PAYLOAD = 7  # aMaxSIFSFrameSize, less the MAC's 11 bytes


def frame(values: Values) -> int:
    """The air time of a data frame."""
    return 2 * SYMBOL * (values["payload"] + _OVERHEAD_BYTES)


def pause(values: Values) -> int:
    """The interframe space after an acknowledgement: macSIFSPeriod or macLIFSPeriod."""
    return SYMBOL * (12 if values["payload"] <= _SHORT_PAYLOAD else 40)


def shortest_service(values: Values) -> int:
    """The least time for which a delivered packet occupies its node."""
    return CCA + TURNAROUND + frame(values) + min(TURNAROUND + ACK + pause(values), ACK_WAIT)


def longest_service(values: Values) -> int:
    """The most time for which a packet occupies its node. A lone node never finds the channel busy."""
    alone = values["nodes"] == 1
    first, last = values["min_backoff_exponent"], values["max_backoff_exponent"]
    checks = 1 if alone else values["max_backoffs"] + 1
    access = sum((2 ** min(first + busy, last) - 1) * BACKOFF_PERIOD + CCA for busy in range(checks))
    attempts = 1 if alone and values["link_success"] == 1 else values["max_retries"] + 1
    return attempts * (access + TURNAROUND + frame(values) + ACK_WAIT) + pause(values)

"""The values that a `Case` is made of, under the module name that programs import them by."""

from oseen_bench.case.values import Case, Channel, Control, Sensor

__all__ = ["Case", "Channel", "Control", "Sensor"]

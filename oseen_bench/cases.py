"""The values that a `Case` is made of, under the module name that programs import them by."""

from oseen_bench.case.boundaries import Body, Moving
from oseen_bench.case.channel import Channel
from oseen_bench.case.controls import Control
from oseen_bench.case.keys import Box
from oseen_bench.case.sensors import Sensor
from oseen_bench.case.values import Case

__all__ = ["Body", "Box", "Case", "Channel", "Control", "Moving", "Sensor"]

"""What flow to build: geometry, Reynolds number, controls and sensors, checked before meshing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from reduction.errors import InputError, check_choice

Point: TypeAlias = tuple[float, float]
Tag: TypeAlias = str | int

PRESETS = ("paper", "paper-figure", "dfg")
RESOLUTIONS = ("coarse", "paper", "fine")
ROLES = ("inlet", "outlet", "walls", "cylinder")
PROFILES = ("parabolic", "uniform", "sine", "antisymmetric")


def _check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"'{name}' must be a positive number, not {value}.")


@dataclass(frozen=True)
class Channel:
    """The rectangle [0, length] x [0, height], with or without a cylinder in it."""

    length: float
    height: float
    cylinder_centre: Point | None = None
    cylinder_diameter: float | None = None

    def __post_init__(self) -> None:
        _check_positive(
            length=self.length, height=self.height, cylinder_diameter=self.cylinder_diameter
        )
        if (self.cylinder_centre is None) != (self.cylinder_diameter is None):
            raise InputError("Give both 'cylinder_centre' and 'cylinder_diameter', or neither.")
        if self.cylinder_centre and self.clearance <= 0.01 * self.radius:
            raise InputError(
                f"The cylinder at {self.cylinder_centre} with diameter {self.cylinder_diameter} "
                f"touches or crosses the wall of the {self.length} x {self.height} channel. "
                "Move it or make it smaller."
            )

    @property
    def radius(self) -> float:
        """The cylinder's radius; 0 without one."""
        return (self.cylinder_diameter or 0) / 2

    @property
    def clearance(self) -> float:
        """The narrowest gap between the cylinder and the outer boundary."""
        if self.cylinder_centre is None:
            return math.inf
        x, y = self.cylinder_centre
        return min(x, self.length - x, y, self.height - y) - self.radius

    def margin(self, box: tuple[float, float, float, float]) -> float:
        """Return how far a rectangle stays from all boundaries; negative if it leaves the flow."""
        left, bottom, right, top = box
        gaps = [left, bottom, self.length - right, self.height - top]
        if self.cylinder_centre:
            x, y = self.cylinder_centre
            reach = math.hypot(max(left - x, x - right, 0), max(bottom - y, y - top, 0))
            gaps.append(reach - self.radius)
        return min(gaps)


@dataclass(frozen=True)
class Control:
    """One input: the boundary velocity u(t) * amplitude * shape.

    `kind` is ``"inflow"``, ``"rotation"`` or ``"slot"``. A slot lies on the cylinder, at `angle`
    with `width` in degrees, or covers the physical curve `boundary` of a user's mesh.
    """

    name: str
    kind: str
    profile: str | None = None
    amplitude: float | None = None
    angle: float | None = None
    width: float | None = None
    boundary: Tag | None = None

    def __post_init__(self) -> None:
        check_choice("kind of control", self.kind, ("inflow", "rotation", "slot"))
        check_choice("profile", self.profile or PROFILES[0], PROFILES)
        _check_positive(width=self.width)
        placed = (self.angle is not None, self.width is not None, self.boundary is not None)
        if self.kind == "slot" and placed not in {(True, True, False), (False, False, True)}:
            raise InputError(f"The slot '{self.name}' needs 'angle' and 'width', or 'boundary'.")
        if self.kind != "slot" and any(placed):
            raise InputError(f"'{self.name}' is no slot: drop 'angle', 'width' and 'boundary'.")
        if self.kind == "rotation" and self.profile:
            raise InputError(f"The rotation '{self.name}' takes no 'profile'.")
        if (self.width or 0) > 360:
            raise InputError(f"The slot '{self.name}' is wider than 360 degrees.")
        if self.amplitude == 0:
            raise InputError(f"The amplitude of '{self.name}' is zero, so it would do nothing.")

    @property
    def on_cylinder(self) -> bool:
        """Whether the control needs a circular body."""
        return self.kind == "rotation" or self.angle is not None


@dataclass(frozen=True)
class Sensor:
    """One output: the mean of the pressure, or of direction . velocity, over a rectangle."""

    name: str
    kind: str
    centre: Point
    size: Point | None = None
    direction: Point | None = None

    def __post_init__(self) -> None:
        check_choice("kind of sensor", self.kind, ("pressure", "velocity"))
        for side in self.size or ():
            _check_positive(size=side)
        if self.direction is not None and (self.kind == "pressure" or not any(self.direction)):
            raise InputError(f"'{self.name}': 'direction' is for velocity sensors, and not zero.")

    def box(self, default_size: float) -> tuple[float, float, float, float]:
        """Return the left, bottom, right and top of the rectangle."""
        (x, y), (width, height) = self.centre, self.size or (default_size, default_size)
        return x - width / 2, y - height / 2, x + width / 2, y + height / 2


@dataclass(frozen=True, kw_only=True)
class Case:
    """A flow case. The fields are the keys of a case file; `geometry` may be a mesh file."""

    name: str
    geometry: Channel | Path
    reynolds: float
    mean_inflow: float
    controls: tuple[Control, ...]
    sensors: tuple[Sensor, ...]
    profile: str = "parabolic"
    reference_length: float | None = None
    pressure_probes: tuple[Point, Point] | None = None
    resolution: str = "paper"
    size: float | None = None
    boundaries: Mapping[str, tuple[Tag, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_positive(
            reynolds=self.reynolds,
            mean_inflow=self.mean_inflow,
            reference_length=self.reference_length,
            size=self.size,
        )
        check_choice("resolution", self.resolution, RESOLUTIONS)
        check_choice("profile of the mean inflow", self.profile, PROFILES[:3])
        for what, items in (("control", self.controls), ("sensor", self.sensors)):
            names = [item.name for item in items]
            if not names:
                raise InputError(f"The case has no {what}. Add a [[{what}s]] table.")
            if len(set(names)) < len(names):
                twice = max(names, key=names.count)
                raise InputError(f"Two {what}s are named '{twice}'. Rename one.")
        if isinstance(self.geometry, Channel):
            self._check_placement(self.geometry)

    def _check_placement(self, channel: Channel) -> None:
        for control in self.controls:
            if control.on_cylinder and not channel.cylinder_centre:
                raise InputError(f"The control '{control.name}' needs a cylinder. Add one.")
            if control.boundary is not None:
                raise InputError(
                    f"The slot '{control.name}' names a boundary, which needs your own mesh. "
                    "Use 'angle' and 'width' here."
                )
        slack = 1e-12 * channel.length
        for sensor in self.sensors:
            if channel.margin(sensor.box(self.channel_length_scale(channel))) < -slack:
                raise InputError(
                    f"The sensor '{sensor.name}' at {sensor.centre} reaches outside the flow. "
                    "Move it or give it a smaller 'size'."
                )
        for x, y in self.pressure_probes or ():
            if channel.margin((x, y, x, y)) < -slack:
                raise InputError(f"The pressure probe at {(x, y)} lies outside the flow. Move it.")

    def channel_length_scale(self, channel: Channel) -> float:
        """Return the length in the Reynolds number, for a built-in channel."""
        return self.reference_length or channel.cylinder_diameter or channel.height

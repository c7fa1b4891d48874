"""The settings. ROS parameters, `--set`, validation and docs/parameters.md all come from here."""

import math
from dataclasses import dataclass
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.declaration import Group, setting

WEIGHT_NAMES = ("q_contour", "q_lag", "r_torque", "r_steer", "r_progress", "q_progress")
TUNABLE_NAMES = (*WEIGHT_NAMES, "grip_use", "border_margin")
METHOD_NAMES = ("coat", "coat_paper", "safeopt", "gp_ucb", "eic", "crbo", "wml")
PROVEN_NAMES = ("proven_acceleration", "measured_grip", "proven_braking")  # Set by a warm-up.
REFERENCE_NAMES = tuple(
    f"reference_{name}" for name in ("grip", "trim", "motor", "steer_gain", "straying")
)
HOW_TO_START = ("autostart", "await_model")  # The controller's settings that no lap depends on.
SECTOR_PACE = "sector_pace"  # It is tuned as sector_pace[0], sector_pace[1] and so on.
TUNE_DEFAULTS = {
    "exit_when_done": True,
    "settle_seconds": 2.0,
    "behind_seconds": 3.0,
    "early_signs": True,
}
LARGEST_WEIGHT = 1e5
LEAST_STEER_GAIN = 0.01
_USUAL_SPEED_LAG = 0.15  # s, of a VESC.


@dataclass(frozen=True, kw_only=True)
class TuningSettings(Group):
    """Tuning. These are also the keyword arguments of `Tuner`."""

    method: str = setting("coat", "The tuning method.", choices=METHOD_NAMES)
    tau_scale: float = setting(
        1.1, "No trial may be slower than this times the seed's lap.", 1.001, 10, live=True
    )
    epsilon: float = setting(
        0.0,
        "A gain smaller than this is not worth a lap. 0 picks a share of the seed's lap: "
        "0.5% for coat, or 2% for sectors alone, and 4% for coat_paper.",
        0,
        1000,
        unit="s",
        live=True,
    )
    confidence: float = setting(
        0.993, "The chance, by the model of coat, that a trial keeps each limit.", 0.51, 0.99999
    )
    max_trials: int = setting(70, "The most trials, the seed's included.", 1, 1000, live=True)
    random_seed: int = setting(0, "Makes a run repeatable.", 0, 2**31 - 1)
    max_track_use: float = setting(
        1.0, "A lap with more track use than this is not clean. 1 is the border.", 0.05, 1
    )
    grid_points: int = setting(10_000, "Size of the domain. Not used by coat.", 10, 1_000_000)
    lengthscale: float = setting(
        0.3, "Kernel lengthscale, with each range scaled to [0, 1]. Not used by coat.", 0.001, 100
    )
    kernel_variance: float = setting(
        0.0,
        "Prior variance of the lap time. 0: that of 10% of the seed's lap. Not used by coat.",
        0,
        1e6,
        unit="s²",
    )
    noise_std: float = setting(
        0.0, "Lap-to-lap noise. 0: 0.6% of the seed's lap. Not used by coat.", 0, 1000, unit="s"
    )
    prior_scale: float = setting(
        1.0, "Prior mean lap time ÷ the seed's lap time. Not used by coat.", 0.01, 100
    )
    lipschitz: float = setting(
        0.0,
        "L: the most that lap time changes over a whole range. 0: 80% of the seed's lap. "
        "Not used by coat.",
        0,
        1e6,
        unit="s",
    )
    beta: float = setting(5.0, "Bounds are μ ± √β·σ. Not used by coat.", 0.01, 1e4)
    beta_schedule: str = setting(
        "fixed",
        "theory takes β from the paper's theorem. Not used by coat.",
        choices=("fixed", "theory"),
    )
    rkhs_bound: float = setting(2.0, "B of the theorem: the RKHS norm of q − prior mean.", 0, 1e6)
    delta: float = setting(0.05, "δ of the theorem: the accepted chance of failure.", 1e-12, 0.999)


def _weight(default: float, description: str) -> Any:
    return setting(default, description, 0, LARGEST_WEIGHT, live=True)


def _range(low: float, high: float) -> Any:
    return setting((low, high), "The range to search.", 0, LARGEST_WEIGHT)


@dataclass(frozen=True, kw_only=True)
class WeightSettings(Group):
    """Weights. The tuner takes them as its seed. The controller drives on them without a tuner."""

    q_contour: float = _weight(
        500.0, "Cost of the squared distance from the centre line, or the race line (CRS: Q1)."
    )
    q_lag: float = _weight(500.0, "Cost of the squared lag behind the planned progress (CRS: Q2).")
    r_torque: float = _weight(0.1, "Cost of the squared torque rate (CRS: R1).")
    r_steer: float = _weight(0.3, "Cost of the squared steering rate (CRS: R2).")
    r_progress: float = _weight(0.2, "Cost of the car's own squared progress rate (CRS: R3).")
    q_progress: float = _weight(3.3, "Reward for progress (CRS: q).")


@dataclass(frozen=True, kw_only=True)
class MarginSettings(Group):
    """Grip and room. They can be tuned and changed like the weights."""

    grip_use: float = setting(
        0.0,
        "The share of the model's grip that the plan may use. 0: no such limit.",
        0,
        3,
        live=True,
        optional=True,
    )
    border_margin: float = setting(
        0.04, "Planned room between the car's side and the border.", 0, 5, unit="m", live=True
    )


@dataclass(frozen=True, kw_only=True)
class TunableSettings(MarginSettings, WeightSettings):
    """All that a tuner may request of the controller."""


@dataclass(frozen=True, kw_only=True)
class SpaceSettings(Group):
    """What is tuned."""

    tuned_weights: tuple[str, ...] = setting(
        ("q_contour", "q_lag"), "The weights to tune.", choices=(*TUNABLE_NAMES, SECTOR_PACE)
    )
    tuned_parameters: tuple[str, ...] = setting(
        (),
        "Other nodes' parameters to tune instead, as NODE:NAME, NODE:NAME=LOW..HIGH or "
        "NODE:NAME=LOW..HIGH@START..END.",
    )
    parameter_details: str = setting("", "Their seeds, ranges and types, as JSON. Set for you.")
    q_contour_range: tuple[float, float] = _range(0.0, 1000.0)
    q_lag_range: tuple[float, float] = _range(0.0, 1000.0)
    r_torque_range: tuple[float, float] = _range(0.01, 1.0)
    r_steer_range: tuple[float, float] = _range(0.03, 3.0)
    r_progress_range: tuple[float, float] = _range(0.02, 1.0)
    q_progress_range: tuple[float, float] = _range(1.0, 10.0)
    grip_use_range: tuple[float, float] = setting((0.4, 1.5), "The range to search.", 0.05, 3)
    border_margin_range: tuple[float, float] = setting(
        (0.01, 0.08), "The range to search.", 0, 5, unit="m"
    )
    sector_pace_range: tuple[float, float] = setting((0.2, 1.0), "The range to search.", 0.2, 1)


@dataclass(frozen=True, kw_only=True)
class RunSettings(Group):
    """The run."""

    out: str = setting("", "The run folder. An existing run goes on. Empty: a new one in runs/.")
    prior: str = setting(
        "",
        "An earlier run folder or a bag to start from: its model, and its trials if they apply.",
    )
    learn_car: bool = setting(
        True, "Warm up and fit the car's model before trial 0. False trusts the car_* settings."
    )
    test_grip: bool = setting(
        False,
        "Measure the grip in the warm-up, by a hard brake and a few swerves. It needs a car that "
        "takes a speed, an IMU and the wheel speed.",
    )
    warm_up_acceleration: float = setting(
        3.0, "The sideways acceleration of the warm-up's first stage.", 0.3, 20, unit="m/s²"
    )
    warm_up_step: float = setting(1.2, "The factor on it from stage to stage.", 1.02, 1.3)
    warm_up_q_contour: float = setting(
        500.0, "The least q_contour in a warm-up, which keeps to its line.", 0, LARGEST_WEIGHT
    )
    shown_acceleration: float = setting(
        0.0,
        "The sideways acceleration of a log's hardest turns. Set for you by coat-mpc fit. track "
        "--race-line plans with it, unless a later file or --set gives grip_use.",
        0,
        1000,
        unit="m/s²",
        optional=True,
    )
    use_twin: bool = setting(
        True, "After a warm-up, rehearse on the car's model, and use those laps as coat's prior."
    )
    abandon_trials: bool = setting(True, "Give up a trial in mid-lap when it goes badly.")
    abandon_track_use: float = setting(
        0.0,
        "The track use at which a trial is given up. 0 picks 0.95 of the way until the car's side "
        "touches the border, or 0.95 for the simulator without a sim_car.",
        0,
        1,
    )
    check_interval: int = setting(
        15,
        "Drive the seed again after this many trials, to notice drift. With sectors, drive the "
        "best weights. 0: never.",
        0,
        1000,
    )
    report: bool = setting(True, "Write report.html after each trial.")
    exit_when_done: bool = setting(False, "End the tuner node when tuning ends.")
    simulated: bool = setting(
        False, "Marks the run as simulated. Set for you by up --sim and sim.launch.py."
    )
    replay: bool = setting(False, "Only listen: take laps as they come and request no weights.")


@dataclass(frozen=True, kw_only=True)
class TrackSettings(Group):
    """The track."""

    track: str = setting("demo", "A built-in track, or a track file.")
    track_width: float = setting(
        0.0, "Distance between the borders. 0 takes it from the file.", 0, 1000, unit="m"
    )
    track_scale: float = setting(1.0, "Multiplies the file's lengths: 0.001 for mm.", 1e-6, 1e6)
    track_columns: str = setting(
        "", "A table's columns in order, such as x,y,speed,right,left. Empty: by its header."
    )
    track_start: str = setting("", "X,Y of a point on the start line, in m. Empty: the file's.")
    reverse_track: bool = setting(False, "Drive against the order of the file's points.")
    map_yaw: bool = setting(True, "False ignores the yaw of a map's origin, as most localisers do.")
    track_use_width: float = setting(
        0.0,
        "Measure track use by the distance to the nearer border, as on a track of this width. One "
        "value then means the same room in wide and narrow places. 0: by the width at each place, "
        "but tune picks 4 × car_width or the track's least width, whichever is less.",
        0,
        1000,
        unit="m",
    )


@dataclass(frozen=True, kw_only=True)
class InterfaceSettings(Group):
    """The car's interface."""

    interface: str = setting(
        "odometry",
        "The messages the car speaks. With ackermann it takes a speed, and otherwise a torque.",
        choices=("odometry", "crs", "ackermann"),
    )
    twist_frame: str = setting(
        "body",
        "The frame of the odometry's linear velocity. none estimates the velocity from the poses.",
        choices=("body", "world", "none"),
    )
    odom_topic: str = setting(
        "", "The topic of the car's pose, or /tf, or /tf:FRAME. Empty: the interface's own."
    )
    command_topic: str = setting("", "The topic of its commands. Empty: the interface's own.")
    applied_topic: str = setting(
        "ackermann_cmd",
        "With interface ackermann, the topic of the commands that reach the motor. It shows when "
        "a driver has the car. Empty: none.",
    )
    frame_id: str = setting(
        "map",
        "The frame of the track. A pose in another is refused on a map or for an F1TENTH car, "
        "and otherwise gets a warning.",
    )
    sensor_topic: str = setting(
        "",
        "A topic of any type that must keep arriving, for an estimator that goes on predicting "
        "when blind. Empty: none.",
    )
    imu_topic: str = setting(
        "",
        "A topic of sensor_msgs/Imu, in SI or in g and deg/s, mounted any way round. Empty: none.",
    )
    wheel_speed_topic: str = setting(
        "", "A topic of Odometry whose twist.linear.x is the wheels' speed. Empty: none."
    )
    dead_man_topic: str = setting(
        "",
        "A topic of any type, such as the joystick's. If it has a publisher, the car drives only "
        "while messages come. Empty: none.",
    )
    shared_clock: bool = setting(
        True,
        "Whether the poses are stamped by the controller's clock. If so, poses that are always "
        "older than delay allows are refused.",
    )


@dataclass(frozen=True, kw_only=True)
class LapSettings(Group):
    """Lap timing."""

    settle_laps: float = setting(
        0.2, "Untimed distance after a change of weights. The paper's is 1.", 0, 10, unit="laps"
    )
    settle_seconds: float = setting(
        0.0, "The least untimed time after a change. tune sets 2.", 0, 60, unit="s"
    )
    behind_seconds: float = setting(
        0.0,
        "How long a trial may be behind the threshold before it is given up, in case its driver "
        "is stopping the car. tune sets 3.",
        0,
        60,
        unit="s",
    )
    early_signs: bool = setting(
        False,
        "Track use also rises as the car leaves the line that it drove on the seed, and with an "
        "imu_topic as it slides. tune sets it.",
    )
    time_from_start_line: bool = setting(False, "Begin timed laps only at the start line.")


@dataclass(frozen=True, kw_only=True)
class ControlSettings(Group):
    """The controller."""

    autostart: bool = setting(
        False, "Drive without controller/enable, at the start and after every stop by the guard."
    )
    await_model: bool = setting(
        False, "Stand until a tuner sends the car's model. Set for you by up and the launch files."
    )
    rate: float = setting(30.0, "Control rate.", 10, 100, unit="Hz")
    horizon: int = setting(40, "Steps in the plan.", 10, 200)
    delay: float = setting(
        0.033, "Time from an odometry stamp until its command acts.", 0, 0.2, unit="s"
    )
    learn_grip: bool = setting(
        True,
        "Plan with less grip than the model has, if the odometry shows that the car has less. "
        "A warm-up's model takes its place.",
    )
    max_speed: float = setting(
        3.2,
        "Speed limit. A running node takes none above its first.",
        0.3,
        20,
        unit="m/s",
        live=True,
    )
    max_yaw_rate: float = setting(4.25, "Yaw rate limit.", 0.5, 20, unit="rad/s")
    max_torque: float = setting(1.0, "Torque limit, as a duty cycle.", 0.1, 1)
    brake_torque: float = setting(
        0.0, "The most reverse torque that a stop may use. 0 for a car without a brake.", 0, 1
    )
    max_steer: float = setting(0.349, "Limit of the steering command.", 0.05, 1, unit="rad")
    max_steer_left: float = setting(
        0.0, "Its limit to the left, if that differs. 0: max_steer.", 0, 1, unit="rad"
    )
    max_speed_rate: float = setting(
        5.0,
        "How fast a speed command may change. Keep it within the VESC's ramp.",
        0.5,
        50,
        unit="m/s²",
    )
    max_torque_rate: float = setting(0.5, "How fast the torque may change.", 0.1, 100, unit="/s")
    max_steer_rate: float = setting(2.0, "How fast the wheels may turn.", 0.1, 100, unit="rad/s")
    max_acceleration: float = setting(
        0.0,
        "The most sideways acceleration in the plan, whatever grip_use says. 0: no limit. A "
        "running node takes none above its first.",
        0,
        100,
        unit="m/s²",
        live=True,
        optional=True,
    )
    unmeasured_acceleration: float = setting(
        0.0,
        "Takes the place of max_acceleration while that is off and the grip is not measured.",
        0,
        100,
        unit="m/s²",
        optional=True,
    )
    proven_acceleration: float = setting(
        0.0,
        "A further such limit, from what the car showed in a warm-up. Set for you in best.yaml, "
        "and replaced by the next warm-up.",
        0,
        1000,
        unit="m/s²",
        optional=True,
    )
    measured_grip: float = setting(
        0.0,
        "What the grip test found. Set for you in best.yaml, and replaced by the next warm-up.",
        0,
        1000,
        unit="m/s²",
        optional=True,
    )
    proven_braking: float = setting(
        0.0,
        "The most braking in the plan, from what the car showed in the grip test. Set for you.",
        0,
        1000,
        unit="m/s²",
        optional=True,
    )
    race_line: bool = setting(False, "Follow a race line inside the lane, not the centre line.")
    odometry_timeout: float = setting(
        0.125, "The car is stopped when odometry is silent for this long.", 0.02, 1, unit="s"
    )
    lift_height: float = setting(
        0.08,
        "A car that rises by this much was lifted, and is stopped. 0 for a track with a bridge.",
        0,
        10,
        unit="m",
    )

    @property
    def given_acceleration(self) -> float:
        """The cap on sideways acceleration that no warm-up raises, in m/s². 0 is none."""
        if self.max_acceleration or self.measured_grip:
            return self.max_acceleration
        return self.unmeasured_acceleration

    @property
    def steer_span(self) -> tuple[float, float]:
        """The least and the most steering command."""
        return -self.max_steer, self.max_steer_left or self.max_steer

    def within_lock(self, steer: float) -> float:
        right, left = self.steer_span
        return max(right, min(left, steer))


@dataclass(frozen=True, kw_only=True)
class PaceSettings(Group):
    """Pace. It slows the car down, and can be set at any time."""

    pace: float = setting(1.0, "A factor on the limit of acceleration.", 0.2, 1, live=True)
    sector_starts: tuple[float, ...] = setting(
        (),
        "Where each sector begins, from the start line. Empty: the sectors are the corners that "
        "coat-mpc track numbers.",
        0,
        100_000,
        unit="m",
        live=True,
    )
    sector_pace: tuple[float, ...] = setting(
        (), "A further such factor for each sector. Empty: 1 for all.", 0.2, 1, live=True
    )


@dataclass(frozen=True, kw_only=True)
class AdaptSettings(Group):
    """Following changes. The references say how the car answered its model when it was tuned."""

    adapt: bool = setting(True, "Follow changes of the steering's trim, the motor and the grip.")
    reference_grip: float = setting(
        0.0,
        "The car's grip ÷ the model's. Set for you in best.yaml. 0: this and the next three are "
        "measured in the first 10 s of driving.",
        0,
        1000,
    )
    reference_trim: float = setting(0.0, "Its trim less the model's.", -3, 3, unit="rad")
    reference_motor: float = setting(1.0, "Its motor's gain ÷ the model's.", 0.001, 1000)
    reference_steer_gain: float = setting(1.0, "Its steering's gain ÷ the model's.", 0.001, 1000)
    reference_straying: float = setting(
        0.0,
        "The furthest that it strayed from its plan in a usual lap. 0: measured in the first laps.",
        0,
        1000,
        unit="m",
    )


@dataclass(frozen=True, kw_only=True)
class CarSettings(Group):
    """The controller's model of the car. The defaults are the Chronos parameters from CRS."""

    car_mass: float = setting(0.181, "Mass.", 0.01, 100, unit="kg")
    car_inertia: float = setting(5.05e-4, "Yaw inertia.", 1e-6, 100, unit="kg·m²")
    car_lf: float = setting(0.052, "Centre of mass to front axle.", 0.005, 2, unit="m")
    car_lr: float = setting(0.038, "Centre of mass to rear axle.", 0.005, 2, unit="m")
    car_width: float = setting(0.12, "Width.", 0.01, 2, unit="m")
    car_df: float = setting(0.65, "Front tyres' peak force (Pacejka D).", 0.01, 1000, unit="N")
    car_cf: float = setting(1.5, "Front tyres' shape (Pacejka C).", 0.5, 3)
    car_bf: float = setting(5.2, "Front tyres' stiffness (Pacejka B).", 0.1, 50)
    car_dr: float = setting(1.0, "Rear tyres' peak force.", 0.01, 1000, unit="N")
    car_cr: float = setting(1.45, "Rear tyres' shape.", 0.5, 3)
    car_br: float = setting(8.5, "Rear tyres' stiffness.", 0.1, 50)
    car_cm1: float = setting(0.9803, "Motor force at full torque.", 0.01, 1000, unit="N")
    car_cm2: float = setting(0.01814, "Its loss with speed.", 0, 100, unit="N·s/m")
    car_cd0: float = setting(0.08518, "Rolling friction.", 0, 100, unit="N")
    car_cd1: float = setting(0.01, "Linear drag.", 0, 100, unit="N·s/m")
    car_cd2: float = setting(0.02751, "Quadratic drag.", 0, 100, unit="N·s²/m²")
    car_steer_gain: float = setting(
        1.0, "The wheels turn by gain × steer + trim. Negative for reversed steering.", -5, 5
    )
    car_steer_trim: float = setting(0.0, "The wheels' angle at steer 0.", -0.3, 0.3, unit="rad")
    car_steer_lag: float = setting(0.0, "The steering servo's time constant.", 0, 0.5, unit="s")
    car_pose_offset: float = setting(
        0.0, "How far the tracked point is ahead of the centre of mass.", -1, 1, unit="m"
    )
    car_length: float = setting(
        0.0, "Length. The lane keeps the corners off the border. 0: only the sides.", 0, 5, unit="m"
    )
    car_speed_lag: float = setting(
        0.0,
        "The time constant of a speed loop, which takes the place of car_cm* and car_cd*. "
        f"0: the car takes a torque, or with interface ackermann {_USUAL_SPEED_LAG} s.",
        0,
        2,
        unit="s",
    )
    car_speed_gain: float = setting(1.0, "The speed that it reaches ÷ the command.", 0.2, 5)
    car_height: float = setting(
        0.0,
        "Height of the centre of mass. Above 0, the model has load transfer and combined slip.",
        0,
        1,
        unit="m",
    )

    @property
    def wheelbase(self) -> float:
        return self.car_lf + self.car_lr

    @property
    def swept_width(self) -> float:
        """The room that the car needs at any angle to the border, in m."""
        return math.hypot(self.car_width, self.car_length)

    def touching_use(self, track_width: float) -> float:
        """The track use at which the car touches a wall, when it is at a slight angle to it."""
        return 1 - (self.car_width + self.car_length / 8) / track_width

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.car_steer_gain) < LEAST_STEER_GAIN:
            raise InputError(
                f"With a car_steer_gain of {self.car_steer_gain:g} the wheels do not turn. "
                "Give their angle in rad for a steer of 1."
            )


CAR_NAMES = tuple(CarSettings.declarations())
MODEL_NAMES = (*CAR_NAMES, "delay")  # All that describes how a car answers its commands.


@dataclass(frozen=True, kw_only=True)
class SimulatorSettings(Group):
    """The simulated car. Its factors make it differ from the controller's model."""

    sim_car: str = setting(
        "",
        "A parameter file with the car_* and delay of the simulated car alone, chronos or "
        "f1tenth. Empty: the controller's model.",
    )
    sim_grip: float = setting(1.0, "Factor on all tyre forces.", 0.1, 3, live=True)
    sim_rear_grip: float = setting(1.0, "A further factor on the rear tyres.", 0.1, 3, live=True)
    sim_power: float = setting(1.0, "Factor on the motor force.", 0.05, 3, live=True)
    sim_drag: float = setting(1.0, "Factor on friction and drag.", 0.1, 10, live=True)
    sim_mass: float = setting(1.0, "Factor on mass and inertia.", 0.3, 3, live=True)
    sim_noise: float = setting(
        1.0, "Factor on the odometry's noise: 1 mm, 5 mrad, 1 cm/s, 0.05 rad/s.", 0, 20
    )
    sim_pose_noise: float = setting(
        0.0,
        "Above 0, the poses are a particle filter's, with this much noise. sim_car may give it.",
        0,
        1,
        unit="m",
    )
    sim_delay: float = setting(0.033, "Input delay, unless sim_car gives one.", 0, 0.5, unit="s")
    sim_odometry_rate: float = setting(
        0.0, "Odometry rate. 0: the control rate.", 0, 1000, unit="Hz"
    )
    sim_start: float = setting(0.0, "Where on the track the car starts.", 0, 1, unit="laps")
    sim_speed: float = setting(
        1.0, "Speed of the simulator node's clock. Other than 1 needs use_sim_time.", 0.1, 10
    )


GROUPS: tuple[type[Group], ...] = (
    TuningSettings,
    WeightSettings,
    MarginSettings,
    SpaceSettings,
    RunSettings,
    TrackSettings,
    InterfaceSettings,
    LapSettings,
    ControlSettings,
    PaceSettings,
    AdaptSettings,
    CarSettings,
    SimulatorSettings,
)
_TUNABLE = WeightSettings, MarginSettings
NODE_GROUPS: dict[str, tuple[type[Group], ...]] = {
    "tuner": (TuningSettings, *_TUNABLE, SpaceSettings, RunSettings, TrackSettings),
    "controller": (
        *(*_TUNABLE, TrackSettings, InterfaceSettings),
        *(ControlSettings, PaceSettings, AdaptSettings, CarSettings),
    ),
    "recorder": (TrackSettings,),
    "lap_timer": (TrackSettings, InterfaceSettings, LapSettings, CarSettings),
    "parameter_bridge": (TrackSettings, InterfaceSettings),
    "simulator": (TrackSettings, CarSettings, SimulatorSettings),
}


@dataclass(frozen=True, kw_only=True)
class DriveSettings(CarSettings, ControlSettings, MarginSettings, PaceSettings, AdaptSettings):
    """The car, and the limits within which it is driven."""


@dataclass(frozen=True, kw_only=True)
class PlanSettings(DriveSettings, WeightSettings):
    """What the MPCC plans with."""


@dataclass(frozen=True, kw_only=True)
class GuardSettings(DriveSettings, InterfaceSettings):
    """The car's limits, and where its odometry comes from."""


@dataclass(frozen=True, kw_only=True)
class ControllerSettings(PlanSettings, GuardSettings):
    """All that the controller uses."""


@dataclass(frozen=True, kw_only=True)
class SimulatedCarSettings(SimulatorSettings, DriveSettings):
    """The simulated car, and the model that it differs from."""


@dataclass(frozen=True, kw_only=True)
class Settings(
    SimulatedCarSettings,
    ControllerSettings,
    LapSettings,
    TrackSettings,
    RunSettings,
    SpaceSettings,
    TuningSettings,
):
    """All settings of a run."""

    use_sim_time: bool = setting(False, "Take the time from /clock.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.interface == "ackermann" and not self.car_speed_lag:
            object.__setattr__(self, "car_speed_lag", _USUAL_SPEED_LAG)


def model_in(settings: DriveSettings) -> dict[str, float]:
    """The model's parameters in `settings`.

    The later ones are left out for a car that needs none, so that an earlier release can read it.
    """
    later = ("car_length", "car_speed_lag", "car_speed_gain")
    unused = [] if settings.car_length or settings.car_speed_lag else list(later)
    unused += [] if settings.car_height else ["car_height"]
    return {name: getattr(settings, name) for name in MODEL_NAMES if name not in unused}

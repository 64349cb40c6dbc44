"""What a user chooses about a decoder's arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .channels import BYTE_LIMIT, check_channel
from .codes.code import MAX_BITS, MAX_DEGREE, Code
from .errors import InputError, check_range
from .lag import MAX_LAG, lag_for
from .tables import MAX_ITERATIONS, SCHEDULES, Design

DECODERS = ("lqms", "qms", "qbp", "nms")
METHODS = ("paper", "tuned")
SCOPES = ("iteration", "layer", "circulant")
RECEIVER = "auto_gain", "llr_scale"  # the options that stored tables can still take
_MIM = ("lqms", "qms", "qbp")
_APPLIES_TO = {
    "method": _MIM,
    "qch": _MIM,
    "qv": _MIM,
    "qc": ("qbp",),
    "scope": ("lqms",),
    "schedule": ("lqms", "qms", "nms"),
    "lag": ("lqms",),
    "lag_degree": ("lqms",),
    "strands": ("lqms",),
    "target_fer": ("lqms",),
    "factor": ("nms",),
    "step": ("nms",),
}


@dataclass(frozen=True, kw_only=True)
class Spec:
    """The options of a design. None leaves the choice to the method.

    decoder     lqms (layered min-sum), qms (flooding min-sum), qbp (flooding sum-product), or
                nms (layered normalized min-sum, the baseline)
    method      tuned (the default for lqms) or paper
    qm, qch     bits of a message and of a channel value
    qv, qc      bits of a variable node's and of a check node's sum
    sigma       the design noise
    scope       what the tables vary with: iteration, layer or circulant
    schedule    runs the tables on another schedule than they were designed for
    lag         how many of a check's latest inputs a message may miss; 0 is the paper's schedule
    lag_degree  the check degree that the lag is meant for; a code of another gets its own lag
    strands     the most steps that a layer may take for several circulants in a block
    target_fer  the frame error rate near which the tables are tuned further, and measured
    effort      scales the simulation behind a tuned or nms design
    factor, step   the nms factor and its input step in LLR
    auto_gain   each frame is measured and scaled before it is decoded
    llr_scale   the decoder takes bytes of so many times the LLR
    """

    decoder: str = "lqms"
    method: str | None = None
    qm: int = 3
    qch: int | None = None
    qv: int | None = None
    qc: int | None = None
    sigma: float | None = None
    iterations: int | None = None
    channel: str = "awgn"
    scope: str | None = None
    schedule: str | None = None
    effort: float = 1.0
    factor: float | None = None
    step: float | None = None
    lag: int | None = None
    target_fer: float | None = None
    lag_degree: int | None = None
    auto_gain: bool = False
    llr_scale: float | None = None
    strands: int | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("decoder", DECODERS),
            ("method", METHODS),
            ("scope", SCOPES),
            ("schedule", SCHEDULES),
        ):
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
        for name, low, high in (
            ("qm", 2, 8 if self.decoder == "nms" else 6),
            ("qch", 2, 7),
            ("qv", 4, 16),
            ("qc", 4, 14),
            ("sigma", 0.05, 10),
            ("iterations", 1, MAX_ITERATIONS),
            ("effort", 0.01, 1000),
            ("factor", 0.1, 1),
            ("step", 0.01, 8),
            ("lag", 0, MAX_LAG),
            ("lag_degree", 2, MAX_DEGREE),
            ("strands", 1, MAX_BITS),
            ("target_fer", 1e-12, 1e-2),
            ("llr_scale", 0.5, BYTE_LIMIT),
        ):
            if (value := getattr(self, name)) is not None:
                check_range(name.replace("_", "-"), value, low, high)
        check_channel(self.channel)
        self._check_combination()

    def _check_combination(self) -> None:
        for name, decoders in _APPLIES_TO.items():
            if getattr(self, name) is not None and self.decoder not in decoders:
                raise InputError(f"{name} does not apply to the decoder {self.decoder}")
        if self.method == "tuned" and self.decoder != "lqms":
            raise InputError("the tuned method designs the layered decoder, lqms, only")
        if self.scope == "circulant" and not self.tuned:
            raise InputError("tables per circulant need the tuned method")
        if self.strands and not self.tuned:
            raise InputError("a limit on the strands needs the tuned method")
        if self.target_fer and (not self.tuned or self.sigma):
            raise InputError(
                "a target FER needs the tuned method's search: no --method paper or --sigma"
            )
        if self.lag and self.schedule_used != "layered":
            raise InputError("a lag needs the layered schedule")
        if self.qv is not None and self.qv <= self.qm:
            raise InputError(f"qv = {self.qv} must be wider than qm = {self.qm}")

    @classmethod
    def applicable(cls, decoder: str, compared: Sequence[str], **options: Any) -> "Spec":
        """One of several compared decoders, without the options meant for the others."""

        def for_others(name: str, value: Any) -> bool:
            takers = ("lqms",) if value == "tuned" else _APPLIES_TO.get(name, DECODERS)
            return decoder not in takers and any(other in takers for other in compared)

        kept = {k: v for k, v in options.items() if v is not None and not for_others(k, v)}
        return cls(decoder=decoder, **kept)

    def for_code(self, code: Code) -> "Spec":
        """With that code's own lag."""
        lag = self.lag and lag_for(code.row_degrees, self.lag, self.lag_degree)
        return replace(self, lag=lag, lag_degree=None)

    def for_receiver(self, design: Design) -> Design:
        """Finished tables, with the `RECEIVER` options."""
        tables = design.tables.for_llr_scale(self.llr_scale) if self.llr_scale else design.tables
        return Design(design.code, replace(tables, auto_gain=True) if self.auto_gain else tables)

    @property
    def tuned(self) -> bool:
        return self.decoder == "lqms" and self.method != "paper"

    @property
    def schedule_used(self) -> str:
        return self.schedule or ("flooding" if self.decoder in ("qms", "qbp") else "layered")

    @property
    def iterations_used(self) -> int:
        return self.iterations or (30 if self.schedule_used == "flooding" else 15)

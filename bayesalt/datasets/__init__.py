"""Data sets that ship as examples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesalt.base.errors import DataError, suggest

if TYPE_CHECKING:
    from bayesalt.spec.data import Data
    from bayesalt.spec.model import Model


@dataclass(frozen=True)
class Example:
    """A data set, with a model that suits it.

    Attributes:
        published: The name of its paper's model, which takes the place of `distribution` and `stress`.
        time_unit: None where the source gives none.
        degradation: For readings, the arguments of `Degradation`, which takes the place of `distribution`.
    """

    name: str
    description: str
    credit: str
    distribution: str
    stress: tuple[str, ...]
    use: dict[str, float]
    published: str = ""
    time_unit: str | None = "h"
    degradation: dict[str, Any] | None = None

    @property
    def path(self) -> Path:
        """Its CSV file."""
        return Path(__file__).with_name(f"{self.name}.csv")

    @property
    def profile_path(self) -> Path | None:
        """Its stress profile's CSV file, if it has one."""
        path = self.path.with_name(f"{self.name}_profile.csv")
        return path if path.exists() else None

    @property
    def model(self) -> Model:
        """The model that `bayesalt fit --example` uses."""
        from bayesalt.files.model_file import read_model
        from bayesalt.spec.degradation import Degradation
        from bayesalt.spec.model import Model

        if self.published:
            return read_model(self.published).modes[""]
        life = Degradation(**self.degradation) if self.degradation else self.distribution
        return Model(life, self.stress, use=self.use)

    def read(self, *, modes: str | None = None) -> Data:
        """Its data."""
        from bayesalt.files.interpret.data_file import read

        own: dict[str, Any] = {"value": True, "stresses": self.use} if self.degradation else {}
        data = read(self.path, profile=self.profile_path, modes=modes, time_unit=self.time_unit, **own)
        return self.credited(data)

    def credited(self, data: Data) -> Data:
        """The data, with their source in the place of the file's path."""
        notes = (f"{self.description}. Source: {self.credit}.",)
        reading = data.reading and replace(data.reading, source=self.name, notes=notes)
        return data.replace(source=self.name, notes=notes, reading=reading)


EXAMPLES = {
    each.name: each
    for each in (
        Example(
            "motorettes",
            "Class B motor insulation at four temperatures",
            "Nelson and Hahn (1972), as imotor in R's survival package",
            "lognormal",
            ("arrhenius(temp_c)",),
            {"temp_c": 130},
        ),
        Example(
            "glass_capacitors",
            "Glass capacitors at two temperatures and four voltages",
            "Zelen (1959), as capacitor in R's survival package",
            "weibull",
            ("arrhenius(temp_c)", "power(voltage)"),
            {"temp_c": 150, "voltage": 150},
        ),
        Example(
            "solar_lighting",
            "Solar lighting devices under one temperature step, with two failure modes",
            "Han and Kundu (2014)",
            "weibull",
            ("arrhenius(temp_c)",),
            {"temp_c": 19.85},
        ),
        Example(
            "seals",
            "Tensile strength of a seal's rubber after aging at three temperatures, a destructive test",
            "simulated, with Ea = 0.9 eV and a median life at use of 250,000 h",
            "",
            ("arrhenius(temp_c)",),
            {"temp_c": 60},
            degradation={"threshold": "50%", "response": "log", "path": "sqrt"},
        ),
        Example(
            "leds",
            "Lumen maintenance of LEDs at three temperatures, read every 1,000 h",
            "simulated, with Ea = 0.4 eV and a median life at use of 90,000 h",
            "",
            ("arrhenius(temp_c)",),
            {"temp_c": 65},
            degradation={"threshold": "70%", "response": "log", "random": ["rate"]},
        ),
        Example(
            "power_cycling",
            "Cycles to failure of power modules at five sets of temperature swing and mean temperature",
            "simulated",
            "weibull",
            ("power(swing)", "arrhenius(mean_c)"),
            {"swing": 45, "mean_c": 70},
            time_unit="cycles",
        ),
        Example(
            "fatigue",
            "Cycles to failure of steel specimens at six stress amplitudes, with runouts at ten million",
            "simulated, with a median fatigue limit of 300 MPa",
            "lognormal",
            ("endurance(mpa, random=true)",),
            {"mpa": 290},
            time_unit="cycles",
        ),
        Example(
            "oxide",
            "Breakdown of gate oxide at three voltages, in structures of 100 and 10,000 square microns",
            "simulated, with a Weibull slope of 1.5 and a voltage exponent of 40",
            "weibull",
            ("power(volts)", "size(area, reference=100)"),
            {"volts": 1.5, "area": 1e7},
            time_unit="s",
        ),
        Example(
            "batteries",
            "Capacity of cells at three temperatures, resting or cycled 2 or 6 times a day",
            "simulated, with activation energies of 0.5 eV at rest and 0.2 eV in cycling",
            "",
            (),
            {"temp_c": 25, "daily": 1},
            time_unit="d",
            degradation={
                "threshold": "80%",
                "path": "formula(A * exp(-E1 / kT(temp_c)) * sqrt(time)"
                " + B * exp(-E2 / kT(temp_c)) * daily * time)",
                "random": ["slope"],
            },
        ),
        Example(
            "burr12_ramp_step",
            "35 units under ramped steps of stress, simulated by the authors from their optimal plan",
            "Srivastava and Mittal (2014), Int. J. Reliability and Applications 15(1), Table 5.2",
            "burr12",
            ("power(stress, reference=30)",),
            {"stress": 30},
            published="burr12_ramp_step",
            time_unit=None,
        ),
        Example(
            "kumaraswamy_weibull_murthy",
            "20 failure times of Murthy, Xie and Jiang (2004), split into two levels. The paper does not say "
            "where its ten survivors ran: five are put at each level, stopped at its last failure",
            "AL-Dayian, EL-Helbawy and Rezk (2014), Int. J. Statistics and Probability 3(3), section 4.3.3",
            "kumaraswamy_weibull",
            ("theta: linear(x)",),
            {"x": 0.5},
            published="kumaraswamy_weibull_constant",
            time_unit=None,
        ),
    )
}


def example(name: str) -> Example:
    """A shipped data set: `motorettes`, `glass_capacitors` or `solar_lighting`; the simulated readings `seals`,
    `leds` or `batteries`; the simulated `power_cycling`, `fatigue` or `oxide`; or a paper's: `burr12_ramp_step`
    or `kumaraswamy_weibull_murthy`.

    >>> example("motorettes").read()
    <Data: 16 rows, 40 units, 17 failures>
    """
    if name not in EXAMPLES:
        raise DataError(f"There is no example named '{name}'. {suggest(name, EXAMPLES)}")
    return EXAMPLES[name]

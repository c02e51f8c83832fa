import numpy as np
import pytest

from bayesalt.base.errors import FileError, ModelError, PlanError
from bayesalt.files.model_file import shipped_files
from bayesalt.files.plan_file import read_draws, read_plan, write_plan
from bayesalt.spec.model import Model
from bayesalt.spec.plan_table import plan_from_table, plan_table
from bayesalt.spec.plans import Between, Group, Plan, Step

TEXT = """
[model]
distribution = "weibull"
stress = ["arrhenius(temp_c)"]
use = { temp_c = 50 }

[values]
B10 = 3000
Ea = "lognormal(lower=0.5, upper=0.8)"
shape = 2

[plan]
units = 30
vary = { low = [50, 119] }

[[plan.group]]
share = 0.7
steps = [{ to = { temp_c = "low" }, until = { time = 183 } }]

[[plan.group]]
start = { temp_c = 20 }
steps = [{ to = { temp_c = 120 }, rate = 10, until = { time = 183, failed = 0.5 } }]
inspect = [90, 183]
"""


def hold(level, **group):
    return Group([Step({"x": level}, {"time": 1})], **group)


@pytest.mark.parametrize("name", shipped_files(plans=True))
def test_shipped_plans_survive_a_file_and_a_table(name, tmp_path):
    plan = read_plan(name)
    assert set(plan.values) == set(plan.model.free)
    write_plan(plan, tmp_path / "plan.toml")
    assert read_plan(tmp_path / "plan.toml") == plan == plan_from_table(plan_table(plan))


def test_priors_and_awkward_names_survive_a_file(tmp_path):
    column = 'Temp "A" (°C)'
    groups = [
        Group([Step({column: Between("a b", 120, 0.25)}, {"failed": 0.5})], units=3),
        Group([Step({column: 1e-7})]),
    ]
    values = {"F(183) at x = 1": "beta(lower=0.1, upper=0.5)"}
    plan = Plan(groups, 10, vary={"a b": (1, 2)}, values=values, max_duration=1e20, description="a\nb")
    write_plan(plan, tmp_path / "plan.toml")
    assert read_plan(tmp_path / "plan.toml") == plan


def test_a_windows_file_finds_the_model_file_beside_it(tmp_path):
    model, _, rest = TEXT.partition("[values]")
    (tmp_path / "life.toml").write_text(model.replace("[model]", ""))
    text = f'model = "life.toml"\n[values]{rest}'.replace("\n", "\r\n")
    (tmp_path / "plan.toml").write_bytes(text.encode("utf-8-sig"))
    assert read_plan(tmp_path / "plan.toml").model == Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("start =", "share = 0.2\nstart =", "shares sum to 0.9, but must sum to 1"),
        ("share = 0.7", "share = 70", "Group 1: the share is 70"),
        ("share = 0.7", "", "Groups 1 and 2 have no share"),
        ("share = 0.7", "units = 31", "units sum to 31, but the plan has 30"),
        ("share = 0.7", 'share = "0.7"', "without quotes"),
        ("share = 0.7", "shares = 0.7", "'shares' is not a key of a group. Did you mean 'share'"),
        ("units = 30", "unit = 30", "'unit' is not a key of .plan.. Did you mean 'units'"),
        ("units = 30", "units = 30.5", "whole number"),
        ("units = 30", "", "how many units"),
        ("units = 30", "units = 30\nquantiles = [10]", "B10 is 0.1"),
        ("units = 30", "units = 30\nweights = [1, 2]", "one number for each of the 1 quantiles"),
        ("units = 30", 'units = 30\ncriterion = "gva"', "Did you mean 'gav'"),
        ("[values]", "[value]", "Did you mean 'values'"),
        ("failed = 0.5", "fails = 0.5", "Group 2: step 1: 'fails' is not a key"),
        ("failed = 0.5", "failed = 50", "until.failed is 50"),
        ("rate = 10", "rate = 0.5", "the ramp cannot end before time 200, but the step ends at 183"),
        ("rate = 10", "rate = -10", "rate is -10"),
        ("start = { temp_c = 20 }", "", "Add 'start'"),
        ("[90, 183]", "[183, 90]", "90 follows 183"),
        ("low = [50, 119]", "lo = [50, 119]", "'lo', which no group uses. Did you mean 'low'"),
        ("[50, 119]", "[119, 50]", "a lower and a higher number"),
        ("183 } }]", "183 } }, { to = { temp_c = 99 }, until = { time = 100 } }]", "count from the start"),
        (", until = { time = 183 } }]", " }, { to = { temp_c = 99 } }]", "Step 1 has no 'until'"),
        ("lognormal(", "lognorm(", "no prior named"),
        ("[model]", "format_version = 99\n[model]", "Upgrade"),
        ("[model]", 'format_version = "1"\n[model]', "without quotes"),
    ],
)
def test_a_faulty_file_is_refused_by_name(old, new, message, tmp_path):
    assert old in TEXT
    (tmp_path / "plan.toml").write_text(TEXT.replace(old, new, 1))
    with pytest.raises((PlanError, ModelError), match=f"plan.toml: .*{message}"):
        read_plan(tmp_path / "plan.toml")


def test_values_of_the_wrong_type_never_give_a_traceback():
    import copy
    import tomllib

    def places(node):
        for key in list(node if isinstance(node, dict) else range(len(node))):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    table, refused = tomllib.loads(TEXT), 0
    for position in range(len(list(places(table)))):
        for junk in (True, "x", -1, float("nan"), [], [[1]], {}, {"x": {}}):
            damaged = copy.deepcopy(table)
            node, key = list(places(damaged))[position]
            node[key] = junk
            try:
                plan_from_table(damaged)
            except (PlanError, ModelError):
                refused += 1
    assert refused > 200


def test_an_unknown_name_lists_the_shipped_plans():
    with pytest.raises(FileError, match="Did you mean 'burr12_ramp_step'"):
        read_plan("burr12_ramp")


def test_set_fills_variables_and_checks_the_result():
    plan = read_plan("burr12_ramp_step")
    assert plan.set(s1=40).variables == ("t2",)
    assert plan.set(s1=40, t2=5).groups[0].steps[0] == Step({"stress": 40}, {"time": 5}, 9.8)
    with pytest.raises(PlanError, match="no variable 's2'"):
        plan.set(s2=1)
    with pytest.raises(PlanError, match=r"ramp cannot end before time 11\.04"):
        plan.set(s1=40, t2=9)


def test_a_level_between_two_follows_the_relation():
    for along, middle in [(None, 100), ("power(x)", 80), ("arrhenius(x, unit=K)", 64)]:
        plan = Plan([hold(Between("low", 160, along=along))], 1).set(low=40)
        assert plan.groups[0].steps[0].to["x"] == pytest.approx(middle, rel=1e-12)


def test_whole_units_add_up_and_stay_near_their_shares():
    rng = np.random.default_rng(0)
    for units in (1, 7, 100, 12345):
        shares = rng.dirichlet(np.ones(5))
        counts = Plan([hold(1, share=each) for each in shares], units).allocation()
        assert sum(counts) == units
        assert np.abs(counts - units * shares).max() < 1
    plan = Plan([hold(1, units=156), hold(2, units=60), hold(3, units=84)])
    assert plan.allocation() == (156, 60, 84)
    assert plan.replace(units=25).allocation() == (13, 5, 7)


def test_draws_may_leave_a_parameter_out_but_not_misspell_it(tmp_path):
    plan, path = read_plan("burr12_ramp_step"), tmp_path / "draws.csv"
    path.write_text("gamma0,gamma1\n4,5\n5,6\n")
    assert read_draws(path, plan.model, plan.values)["c"] == 1
    path.write_text("gamma0,gama1,c\n4,5,1\n5,6,1\n")
    with pytest.raises(PlanError, match=r"no column for 'gamma1'. Did you mean 'gama1'"):
        read_draws(path, plan.model, plan.values)

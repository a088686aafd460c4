"""Code that a job loads by name is in its digest."""

from studies import ROOT

from farshape.study import code
from farshape.study.config.load import load
from farshape.study.plan import Plan


def test_editing_the_diagnostics_reruns_every_measured_case_and_no_simulated_one(monkeypatch):
    overlay = {
        "matrix": {"shapes": "pear", "apertures": "o1i1", "data": "P", "measurements": "mine"},
        "measurements": {"mine": {"file": str(ROOT / "examples/pear.csv")}},
    }

    def words():
        code.code_digest.cache_clear()
        plan = Plan(load([], overlay))
        return {step.cases[0]: plan.words(step) for step in plan.steps("reconstruct").values()}

    before, source = words(), code._source
    with monkeypatch.context() as patch:
        patch.setattr(code, "_source", lambda n: source(n) + "\n" * n.endswith(".diagnostics"))
        after = words()
    code.code_digest.cache_clear()
    changed = {case for case in before if before[case] != after[case]}
    assert changed == {case for case in before if not case.simulated}
    assert {case.method for case in changed} >= {"enkf", "gauss-newton"}

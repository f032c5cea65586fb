"""Forecasts of work, refusals, progress and Ctrl-C."""

import io
import os
import re
import signal
import subprocess
import sys
import time

import pytest

import theory
from theory import (
    SEIR,
    SIR,
    SIS,
    Binomial,
    Changing,
    NegativeBinomial,
    OnNetwork,
    Poisson,
    Stepped,
    machine,
    work,
)
from theory.questions.question import Question


def ring(nodes, reach):
    return [(n, (n + step) % nodes) for n in range(nodes) for step in range(1, reach + 1)]


def regime(name, model, at, population, initial=1):
    return Question.checked(name, model, at, population, initial).regime()


@pytest.mark.parametrize(
    ("name", "model", "at", "population"),
    [
        ("final_size", Poisson(2), None, 10**6),
        ("final_size", SIR(2, 1), None, 10**6),
        ("final_size", SEIR(2, 0.5, 1), None, 10**6),
        ("final_size", NegativeBinomial(2, 0.1), None, 10**5),
        ("active_infections", Poisson(2), 10**6, 10_000),
        ("active_infections", SIR(2, 1), 1e6, 5000),
        *(("active_infections", SEIR(2, 0.5, 1), at, 200) for at in (30, 100, 1000, 1e6)),
        ("active_infections", Stepped(SIR(0.6, 0.3), 1), 1e6, 500),
        ("active_infections", NegativeBinomial(2, 0.1), 3, 10**9),
        # The whole course, as docs/interface.md states it.
        ("active_infections", Poisson(2), 1000, 16_000),
        ("active_infections", SIR(2, 1), 1000, 7000),
        ("active_infections", SIS(2, 1), 1000, 150_000),
        ("active_infections", SEIR(2, 0.5, 1), 1000, 220),
        ("active_infections", Stepped(SIR(0.6, 0.3), 1), 1000, 1000),
        # However slow, since they were always answered.
        ("final_size", NegativeBinomial(2, 1e-5), None, 10_000),
        ("final_size", Changing(Poisson(2), NegativeBinomial(1, 0.001), 500), None, 2000),
        ("completed_infections", SIS(50, 1), 1e4, 20_000),
    ],
)
def test_the_stated_reach_is_not_refused(name, model, at, population):
    assert regime(name, model, at, population).work(name, at).seconds > 0


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.active_infections(Poisson(2), 30, population=10**6),
        lambda: theory.extinction_probability(Poisson(2), 60, population=10**9),
        lambda: theory.final_size(NegativeBinomial(2, 1e-4), population=10**6),
        lambda: theory.active_infections(SIR(2, 1), 10, population=10**5),
        lambda: theory.mean_active(SIS(2, 1), 100, population=10**7),
        lambda: theory.compartment_means(SIR(2, 1), [0.1, 20], population=10**5),
        lambda: theory.mean_active(SIR(2, 1), 20, population=3000, initial=Binomial(900, 0.1)),
        lambda: theory.active_infections(Stepped(SIR(0.6, 0.3), 1), 50, population=10**5),
    ],
)
def test_too_much_work_is_refused_with_its_cost_and_a_remedy(call):
    with pytest.raises(theory.NoExactLaw, match=r"would (take|need) .*, over .*; lower the popul"):
        call()


@pytest.mark.parametrize("model", [Poisson(2), SIR(2, 1), SEIR(2, 0.5, 1)], ids=repr)
def test_final_sizes_too_large_for_a_law_are_refused_before_the_work(model):
    with pytest.raises(theory.NoExactLaw, match="could pass 10,000,000"):
        theory.final_size(model, population=5 * 10**7)


def test_the_limit_on_memory_is_half_of_what_there_is(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 10**8)
    with pytest.raises(theory.NoExactLaw, match="GB, over half of the memory"):
        theory.active_infections(Poisson(2), 30, population=10_000)


def test_too_much_work_on_a_graph_is_refused_with_a_remedy():
    slow_to_settle = OnNetwork(SIS(1, 1e-3), ring(18, 2))
    with pytest.raises(theory.NoExactLaw, match="graph would take about .* an earlier time"):
        theory.active_infections(slow_to_settle, 10**5)


def test_sis_recoveries_are_refused_by_the_max_count_that_was_given():
    with pytest.raises(theory.NoExactLaw, match="lower max_count"):
        theory.completed_infections(SIS(2, 1), 9, population=50_000, max_count=10_000)


@pytest.mark.parametrize(
    ("name", "model", "at", "population"),
    [
        ("final_size", Poisson(2), None, 30_001),
        ("final_size", Poisson(1), None, 30_001),
        ("active_infections", Poisson(2), 6, 10**8),
        ("active_infections", SIR(2, 1), 5, 501),
        ("active_infections", SIS(2, 1), 100, 2001),
        ("active_infections", SEIR(2, 0.5, 1), 10, 41),
        ("active_infections", Stepped(SIR(0.6, 0.3), 1), 30, 71),
        ("active_infections", Stepped(SEIR(2, 0.5, 1), 1), 12, 31),
        ("final_size", OnNetwork(SIR(1, 1), ring(12, 3)), None, None),
        ("final_size", OnNetwork(SIR(1, 1), [(n, n // 3) for n in range(1, 500)]), None, None),
        ("final_size", OnNetwork(SIS(2, 1), ring(8, 2)), None, None),
        ("final_size", OnNetwork(Stepped(SIS(2, 1), 0.5), ring(6, 2)), None, None),
        ("active_infections", OnNetwork(SIR(1, 1), ring(9, 2)), 3, None),
        ("active_infections", OnNetwork(Stepped(SIR(1, 1), 0.5), ring(9, 2)), 5, None),
    ],
)
def test_a_forecast_is_within_a_factor_of_4_of_the_work_that_is_counted(
    name, model, at, population
):
    question = Question.checked(name, model, at, population, 1)
    with work.announced("the test"):
        question.distribution()
        spent = work._meter.get().spent
    assert 1 / 4 < question.regime().work(name, at).seconds / spent < 4


def test_work_far_past_a_low_forecast_is_given_up(monkeypatch):
    monkeypatch.setattr(work, "MAX_SECONDS", 1e-3)
    with pytest.raises(theory.NoExactLaw, match="given up far past its forecast"):
        theory.final_size(Poisson(2), population=50_001)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_shown_on_a_terminal_alone_and_then_erased(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    with work.announced("quick"):
        pass
    assert not screen.getvalue()
    monkeypatch.setattr(work, "_SILENT_SECONDS", 0)
    monkeypatch.setattr(work, "_REDRAW_SECONDS", 0.01)
    with work.announced("the law", lambda: work.Work(8.0)), work.announced("a part of it"):
        work.spend(2.0)
        for _ in range(1000 if terminal else 5):
            if "25%" not in screen.getvalue():
                time.sleep(0.01)
    assert ("\rthe law: about 25%" in screen.getvalue()) == terminal
    assert screen.getvalue().endswith(" \r") if terminal else not screen.getvalue()


@pytest.mark.parametrize(
    ("call", "shown"),
    [
        (lambda: theory.active_infections(SEIR(2, 1, 1), 3), "active_infections at 3"),
        (lambda: theory.extinction_probability(SEIR(2, 1, 1), 3), "extinction_probability at 3"),
        (lambda: theory.attack_rate(Stepped(SIR(2, 1), 0.1)), "the attack rate"),
    ],
)
def test_work_with_no_population_is_announced_too(monkeypatch, call, shown):
    painted = []
    monkeypatch.setattr(work, "_terminal_is_free", lambda: True)
    monkeypatch.setattr(work, "_paint", lambda what, *_: painted.append(what))
    call()
    assert painted == [shown]


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_ctrl_c_stops_a_long_law_that_is_showing_progress():
    screen, stderr = os.openpty()
    program = (
        "import signal, theory; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "theory.active_infections(theory.SIR(2, 1), 30, population=5000)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=stderr) as child:
        os.close(stderr)
        try:
            shown = b""
            while not re.search(rb"about [1-9]", shown):
                shown += os.read(screen, 1000)
            child.send_signal(signal.SIGINT)
            assert child.wait(timeout=20) == -signal.SIGINT
        finally:
            child.kill()
            os.close(screen)
    assert b"the exact law at N = 5,000" in shown

"""Lists of cases and of pairs; and that no table is taken for another kind."""

import math
import re
import shlex
from collections import Counter
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import theory
from experiments.files import loading
from experiments.files.clusters import read_clusters
from experiments.files.outcomes import read_outcomes
from theory.observations.frames import table_of
from theory.observations.observed import observed_in
from theory.observations.request import Request

PAIRS = "infector,infectee / 1,2 / 1,3 / 1,4 / 3,5 / 3,6 / 6,7"
CHAINS = (
    "chain,infector,infectee,generation / 1,NA,1,1 / 2,NA,1,1 / 3,NA,1,1 / 1,1,2,2 / 1,1,3,2 / "
    "3,1,2,2 / 1,2,4,3"
)


@pytest.fixture
def save(tmp_path):
    def write(text):
        path = tmp_path / "data.csv"
        path.write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return path

    return write


def listed(observed):
    """A value for each cluster, as in "3 5/2 10+": 5/2 has two index cases."""
    return " ".join(
        f"{size}{f'/{starts}' * (starts > 1)}{'+' * censored}"
        for size, starts, censored, count in zip(*observed.data.values(), strict=True)
        for _ in range(count)
    )


@pytest.mark.parametrize(
    ("text", "statistic", "expected"),
    [
        ("case,cluster / 1,1 / 2,1 / 3,1 / 4,2 / 5,3 / 6,4 / 7,4", "size", "1 1 2 3"),
        ("id,Cluster ID / 1,x / 2,y / 3,x", "size", "1 2"),
        (
            "Name;Outbreak;Status / Al;St Mary, ward 2;infected / Bo;gym;infected / Cy;gym;dead",
            "size",
            "1 2",
        ),
        ("Line list /  / name,cluster,age / a,x, / b,x,31 / c,y,50", "size", "1 2"),
        ("cluster / gym / pub / gym", "size", "1 2"),
        ("cluster_id / 7 / 7 / 7.0 / 007", "size", "1 3"),
        ("case,cluster,age,sex / 1,1,30,1 / 2,1,40,2 / 3,2,50,1", "size", "1 2"),
        ("case,cluster,cluster size / a,1,2 / b,1,2 / c,2,1", "size", "1 2"),
        ("case,cluster / a,sporadic / b,None / c,1 / d,1", "size", "1 1 2"),
        ("index,cluster,is_index / 0,a,TRUE / 1,a,TRUE / 2,a,FALSE / 3,b,TRUE", "size", "1 3/2"),
        ("cluster,Index case / a,yes / a, / b,yes", "size", "1 2"),
        ("cluster,generation / a,0 / a,0 / a,1 / b,0", "size", "1 3/2"),
        ("cluster,generation / a,0 / a,1 / a,2 / b,0", "length", "1 3"),
        ("cluster,ongoing / a,1 / a,0 / b,0", "size", "1 2+"),
        ("chain,generation / 1,3 / 2,1 / 3,2", "length", "1 2 3"),
        (CHAINS, "length", "1 2 3"),
        (CHAINS, "size", "1 2 4"),
        (CHAINS, "offspring", "0 0 0 0 1 1 2"),
        (PAIRS, "offspring", "0 0 0 0 1 2 3"),
        (PAIRS, "size", "7"),
        (PAIRS + " / 1,2", "length", "4"),
        ("chain,infector,infectee / 1,1,2 / 2,1,2 / 2,1,3", "size", "2 3"),
        ("cluster,infector,infectee / x,a,b / x,c,d / ,e,f / ,,g", "size", "1 2 4/2"),
        ("Infector\tInfectee / Ann Lee\tBo / Bo\tCy", "length", "3"),
        ("infector infectee / a b / a c", "size", "3"),
        ("from,to,duration / a,b,3 / b,c,5", "size", "3"),
        ("id,infected by,age / 1,,30 / 2,1.0,4 / 3,unknown,7", "size", "1 2"),
        ("id,source / 1,0 / 2,1 / 3,0", "size", "1 2"),
        ("infector,infectee / 0,1 / 0,2", "size", "3"),
        ("source target / -1 4 / 4 100000 / 1e+05 3 / -1 8", "length", "1 3"),
        ("primary case,secondary case / 1,2 / 1,3", "offspring", "0 0 2"),
        ("infector;infectee / 1;1002 / 1 002;3 / 1.002;4", "size", "4"),
        ("infector,infected / 1,2 / 1,3", "size", "3"),
        ("infector,infectee / # checked, twice / a,b /  / b,c", "size", "3"),
        ("infector,secondary / 1,2 / 2,0 / 3,1", "offspring", "0 1 2"),
        ("id,infector,secondary cases / 1,NA,5 / 2,1,0", "offspring", "0 5"),
        ("size / 1 / Inf / 2 / inf", "size", "1 2 inf inf"),
        ("size,cens_status / 1,0 / 1,0 / 5,1", "size", "1 1 5+"),
    ],
)
def test_each_kind_of_table(save, text, statistic, expected):
    assert listed(read_clusters(save(text), Request(statistic))) == expected


@pytest.mark.parametrize(
    ("text", "statistic", "option", "r0"),
    [
        (
            "secondary.cases,age,sex / 0,25,1 / 2,39,2 / 0,32,1 / 0,52,2 / 5,44,2 / 0,61,1",
            "size",
            "--statistic offspring",
            7 / 6,
        ),
        ("cluster size,ward / 1,3 / 1,2 / 4,2", "offspring", "--statistic size", 3 / 6),
        ("cluster,ward / 1,3 / 1,3 / 2,5", "size", "--use cluster=cluster", 1 / 3),
        ("cluster,ward / 1,3 / 1,3 / 2,5", "size", "--use size=ward", 8 / 11),
        ("cluster / 1 / 1 / 2 / 3", "size", "--use cluster=cluster", 1 / 4),
        ("outbreak,case,x / a,A,1 / a,B,1 / b,C,4", "size", "--use size=x", 1 / 2),
        ("cluster,size / a,5 / a,5 / b,1", "size", "--use size=size", 8 / 11),
        ("infector,infectee,size / a,b,3 / a,c,3", "size", "--use infector=infector", 2 / 3),
        ("day,cases / 1,1 / 2,2 / 3,5 / 4,2", "size", "--use size=cases", 6 / 10),
        (
            "date,cases / 30.1.2021,1 / 31.1.2021,2 / 1.2.2021,5 / 2.2.2021,2",
            "size",
            "--use size=cases",
            0.6,
        ),
        ("index case,secondary cases / 1,0 / 2,3 / 3,1", "offspring", "--use index=none", 4 / 3),
        ("size,founders / 1,1 / 1,1 / 4,2", "size", "--use index=founders", 2 / 6),
        ("size,stopped / 1,0 / 1,0 / 4,1", "size", "--use censored=none", 3 / 6),
        ("size,status / 1,over / 1,over / 4,ongoing", "size", "--use censored=none", 3 / 6),
        ("size,complete / 1,yes / 1,yes / 4,no", "size", "--use ended=none", 3 / 6),
        ("cluster,type / a,index / a,index / a,secondary", "size", "--use index=type", 1 / 3),
        ("cluster,index cases / a,1 / a,1 / a,1", "size", "--use index=none", 2 / 3),
        ("cluster,imported / a,1 / a,0 / b,0", "size", "--use index=none", 1 / 3),
        ("case,cluster / 1,a / 2,a / 3, / 4,NA", "size", "--no-link blank", 1 / 4),
        ("case,cluster / 1,a / 1,a / 2,b", "size", "--use case=none", 1 / 3),
        ("infector,infectee / a,b / c,", "size", "--no-link blank", 1 / 3),
        ("cluster,infector,infectee / x,a,b / y,b,c", "size", "--use cluster=none", 2 / 3),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(epipgf, save, text, statistic, option, r0):
    command = ("fit", save(text), "--statistic", statistic, "--k", 1, "--json")
    epipgf(*command).assert_refused(option)
    assert epipgf(*command, *shlex.split(option)).json["r0"]["estimate"] == pytest.approx(r0)


@pytest.mark.parametrize(
    ("text", "statistic", "cause"),
    [
        (
            "infector,infectee / a,c / a,d / b,c",
            "size",
            "rows 2 and 4: the case 'c' has two infectors, 'b' and 'a'",
        ),
        ("infector,infectee / a,b / a,c / b;c,d", "size", "row 4: 'b;c' is more than one infector"),
        (
            "infector,infectee / x,y / a,b / c,d / b,c / c,a",
            "length",
            "rows 3, 5 and 6: there is a cycle",
        ),
        ("infector,infectee / 1,1", "offspring", "row 2: .*its own infector"),
        (
            "infector,infectee / " + " / ".join(f"{i},{(i + 1) % 20}" for i in range(20)),
            "size",
            "9 and 12 more",
        ),
        ("infector,infectee / a,b / infector,infectee", "size", "row 3: the header is repeated"),
        ("cluster,case / a,1 / a,2 / Total,2", "size", "row 4: 'Total' marks a summary"),
        ("case,cluster / 1,1 / 2,1", "length", "--use generation=COLUMN"),
        ("outbreak,generation / a,1 / a,4 / b,1", "length", "generation 2.*--use length=gen"),
        ("case,cluster / 1,1 / 2,1", "offspring", "cannot tell which holds the offspring"),
        ("case,generation / 1,1 / 2,2 / 3,2", "length", "--use cluster=COLUMN"),
        ("ward,age / 1,30 / 1,41", "size", "'age' suggests a row a case"),
        ("infector,ward / a,1 / a,2", "size", "'infector' suggests a row a pair"),
        ("chain,infector,infectee / ,NA,1 / 2,NA,1 / 1,1,2", "size", "row 2: the cluster is blank"),
        ("infector,infectee / a,b / #REF!,c", "size", "row 3.*spreadsheet's error"),
        ("infectee,infector / b,a / Source: WHO", "size", "row 3.*looks like a note"),
        ("fall,haushalt / 1,a / 2,a / 3,b", "size", "cannot tell which holds the size"),
        ("who,whom / a,b / a,c", "size", "--use infector=COLUMN --use infectee=COLUMN"),
        ("age / 30 / 41", "size", "cannot tell which holds the size"),
        ("offspring / 0 / Inf", "offspring", "row 3.*must be finite"),
        ("size,count / 1,Inf", "size", "row 2.*must be finite"),
    ],
)
def test_bad_lists_name_the_rows_and_the_cause(save, text, statistic, cause):
    with pytest.raises(ValueError, match=cause):
        read_clusters(save(text), Request(statistic))


@pytest.mark.parametrize(
    ("text", "use", "expected"),
    [
        ("a,b / x,y / x,z", {"infector": "a", "infectee": "b"}, "3"),
        ("1,2 / 1,3", {"Infector": "1", "case": "2"}, "3"),
        ("cluster,size / a,1 / b,3", {"cluster": "cluster"}, "1 3"),
        ("wer,haus / a,x / b,x", {"cluster": "haus"}, "2"),
        ("cluster,size / a,5 / a,5 / b,1", {"cluster": "cluster", "size": "size"}, "1 5"),
        (
            "cluster,day,cases / a,1,2 / a,2,3 / b,1,1",
            {"cluster": "cluster", "count": "cases"},
            "1 5",
        ),
        ("size,state / 1,over / 4,ongoing", {"censored": "state"}, "1 4+"),
        ("size,done / 1,1 / 4,0", {"ended": "done"}, "1 4+"),
        (CHAINS, {"cluster": "chain", "generation": "generation"}, "1 2 4"),
    ],
)
def test_use_settles_any_role(save, text, use, expected):
    assert listed(read_clusters(save(text), Request(use=use))) == expected


def test_a_first_pair_of_names_is_not_lost_as_a_header(save):
    with pytest.raises(ValueError, match="row 1: cannot tell whether this row is a header"):
        read_clusters(save("a,b / c,d"), Request(use={"infector": "1", "infectee": "2"}))


def test_what_is_assumed_about_pairs_is_said_and_can_be_changed(save):
    path = save("infector,infectee / 0,a / 0,A / a,b")
    assert re.search(
        "--no-link 0.*--unlinked.*'a' and 'A'", " ".join(read_clusters(path, Request()).remarks)
    )
    assert listed(read_clusters(path, Request(no_link=("0",), unlinked=2))) == "1 1 1 2"
    assert (
        listed(read_clusters(save(PAIRS), Request("offspring", unlinked=2))) == "0 0 0 0 0 0 1 2 3"
    )


@settings(max_examples=15)
@given(
    st.lists(st.integers(-3, 30), min_size=2, max_size=30),
    st.sampled_from(["{}", "case {}", "é-{}"]),
    st.randoms(use_true_random=False),
)
def test_any_forest_in_any_order_from_a_file_or_a_frame(save, monkeypatch, picks, name, random):
    monkeypatch.setattr(loading, "_FEWEST_ROWS_A_CHUNK", 7)
    monkeypatch.setattr(loading, "_CELLS_A_CHUNK", 1)
    parents = [None if pick < 0 or not i else pick % i for i, pick in enumerate(picks)]

    def lineage(case):
        return [] if case is None else [*lineage(parents[case]), case]

    lineages = [lineage(case) for case in range(len(parents))]
    sizes = Counter(line[0] for line in lineages)
    expected = {
        "size": sizes.values(),
        "length": [max(len(line) for line in lineages if line[0] == root) for root in sizes],
        "offspring": [parents.count(case) for case in range(len(parents))],
    }
    rows = [
        f"{'' if p is None else name.format(p)},{name.format(i)}" for i, p in enumerate(parents)
    ]
    random.shuffle(rows)
    path = save(" / ".join(["infector,infectee", *rows]))
    frame = pd.read_csv(path)
    for statistic, values in expected.items():
        observed = read_clusters(path, Request(statistic))
        assert listed(observed) == " ".join(map(str, sorted(values)))
        assert observed_in(table_of(frame), Request(statistic)).data == observed.data


@pytest.mark.parametrize(
    ("text", "options", "r0", "k"),
    [
        (
            "clust_size,index_cases,cens_status / 1,1,0 / 1,1,0 / 1,1,0 / 2,1,0 / 5,1,1",
            "--column clust_size",
            0.93683,
            0.42796,
        ),
        ("case,cluster / 1,1 / 2,1 / 3,1 / 4,2 / 5,3 / 6,4 / 7,4", "", 3 / 7, None),
        (PAIRS, "--statistic offspring", 6 / 7, 1.0002),
        (PAIRS, "--statistic offspring --unlinked 5", 6 / 12, None),
        ("1 1 1 2 1 3 6 1 2", "--statistic offspring --min-size 1", 0.28525, 0.13627),
        ("size,unknown / 1,0 / 1,0 / 4,2 / 9,1", "--column size", 11 / 15, None),
        ("size / 1 / 1 / 2 / Inf", "", 2.17873, 0.32768),
        ("a,b,c / 3,2,5 / 1,1,2", "--column a --index-column 2 --count-column C", 5 / 17, None),
    ],
)
def test_estimates_from_an_independent_likelihood(epipgf, save, text, options, r0, k):
    found = epipgf("fit", save(text), *options.split(), "--json").json
    assert found["r0"]["estimate"] == pytest.approx(r0, rel=5e-5)
    assert k is None or found["k"]["estimate"] == pytest.approx(k, rel=1e-4)


def test_chain_lengths_from_a_row_a_case(epipgf, save):
    printed = epipgf("fit", save(CHAINS), "--statistic", "length").out
    assert "3 clusters" in printed
    assert "r0 = 0.558" in printed


def test_offspring_of_infectors_alone(epipgf, save):
    assert (
        "No offspring count is zero" in epipgf("fit", save("1 1 2"), "--statistic", "offspring").out
    )
    infectors = read_clusters(save(PAIRS), Request("offspring", min_size=1))
    assert listed(infectors) == "1 2 3"
    assert infectors.remarks[1:] == ["Left out 4 whose offspring count is under 1."]


def test_every_likelihood_takes_a_data_frame():
    cases = pd.DataFrame({"home": list("aaabcdd"), "first": [1, 1, 0, 1, 1, 1, 0]})
    named = {"columns": {"cluster": "home", "index": "first"}, "unlinked": 1}
    sizes, starts = [3, 1, 1, 2, 1], {"index_cases": [2, 1, 1, 1, 1]}
    laws = [theory.Poisson(0.3), theory.Poisson(2)]
    fit = theory.fit(cases, **named)
    assert fit.notes[0].startswith("The largest cluster is 'a', with 3 cases")
    assert replace(fit, notes=fit.notes[1:]) == theory.fit(sizes, **starts)
    assert theory.log_likelihood(laws[0], cases, **named) == theory.log_likelihood(
        laws[0], sizes, **starts
    )
    assert (
        theory.posterior(laws, cases, **named)
        .to_dataframe()
        .equals(theory.posterior(laws, sizes, **starts).to_dataframe())
    )
    assert theory.compare_families(cases, **named).equals(theory.compare_families(sizes, **starts))


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (pd.DataFrame({"size": [1, 1, 3]}).value_counts().to_frame(), "1 1 3"),
        (pd.DataFrame({"cluster": list("aab")}).groupby("cluster").size().to_frame("size"), "1 2"),
        (pd.DataFrame({"size": [2.0, math.inf], "censored": [True, False]}), "2+ inf"),
        (pd.DataFrame({"infector": pd.array([None, 1], "Int64"), "infectee": [1.0, 2.0]}), "2"),
        (pd.DataFrame({"cluster": pd.Categorical(["a", "a"], ["a", "b"]), "x": [[], []]}), "2"),
    ],
)
def test_frames_as_pandas_makes_them(frame, expected):
    assert listed(observed_in(table_of(frame), Request())) == expected


def test_a_frame_is_refused_in_the_librarys_own_words():
    pairs = pd.DataFrame({"infector": list("ab"), "infectee": list("cc")}, index=[10, 20])
    for data, options, cause in [
        (pairs, {}, "rows 10 and 20: the case 'c' has two infectors.*columns={'cluster': ...}"),
        (pd.DataFrame({"secondary": [0, 2]}), {}, "statistic='offspring'"),
        (pd.DataFrame({"size": [1, None]}), {}, "row 1: the size is blank"),
        (pd.DataFrame({"size": [1]}), {"censored": True}, "columns={'censored': ...}"),
        (pd.DataFrame({"size": [1]}), {"columns": {"sise": "size"}}, "no use for the role 'sise'"),
        ([1, 2], {"unlinked": 3}, "apply to a data frame"),
    ]:
        with pytest.raises(ValueError, match=cause):
            theory.fit(data, **options)
    assert "unlinked=" in theory.fit(pairs[:1], k=1).notes[0]


def test_cases_are_found_though_every_index_case_is_listed_first(save):
    rows = [f"{chain},1" for chain in range(2500)] + ["7,2"]
    data = read_clusters(save(" / ".join(["chain,generation", *rows])), Request("length")).data
    assert (data["sizes"], data["counts"]) == ([1, 2], [2499, 1])


def test_pairs_of_names_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Updated", 2021])
    sheet = book.create_sheet()
    for row in [
        ["Outbreak"],
        [],
        [None, "Infector", "Infectee"],
        [None, "a", "b"],
        [],
        [None, None, "c"],
    ]:
        sheet.append(row)
    book.save(tmp_path / "pairs.xlsx")
    assert listed(read_clusters(tmp_path / "pairs.xlsx", Request())) == "1 2"


def test_simulators_own_lists_of_cases(shared):
    path = shared / "field/simulators/epichains_chains.csv"
    chains = pd.read_csv(path).groupby("chain")["generation"]
    for statistic, values in (("size", chains.size()), ("length", chains.max())):
        assert listed(read_clusters(path, Request(statistic))) == " ".join(map(str, sorted(values)))


@pytest.mark.parametrize(
    "text",
    [
        "t,S,I,R / 0,19,1,0 / 0.45,18,2,0 / 0.5,18,1,1 / 0.9,18,0,2",
        "run,day,recovered / 1,0,0 / 1,1,0 / 1,2,1 / 1,3,2 / 2,0,0 / 2,1,1",
        "case,cluster / 1,1 / 2,1 / 3,2",
    ],
)
def test_times_and_cases_are_not_judged_as_runs(save, text):
    with pytest.raises(ValueError, match="suggests a row .*--use size="):
        read_outcomes(save(text), "final_size", None)

"""`exactdb sql` says when a filter names what is not stored, and `info --json` says what is."""

import json

import pytest

import exactdb
from store.support import cli


@pytest.mark.sampled(8)
@pytest.mark.parametrize("form", ["table", "csv", "json"])
@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("from rejection_regions where alpha = 0.02", "hold 0.05, 0.3. The function rejection_r"),
        ("from rejection_regions where method = 'Boschloo'", "spell it 'boschloo'"),
        ("from pvalues p where p.method in ('wald-pooled', 'x')", "hold 'borr', 'boschloo'"),
        ("from main.pvalues where method = 'csm' and n1 = 5", "all n1, n2 from 1 to 4"),
        ("from pvalues where n1 = 5 and n2 = 5", "n1 = 5 and n2 = 5, which is not stored"),
        ("from pvalues where method = 'csm' and null_value = -0.2", "for method = 'csm'"),
        ("from intervals where confidence_level = 0.8 and n1 = 4", "n1 = 4, which"),
        ("select count(*) from paired_pvalues where n > 6", "paired_pvalue_table"),
        ("create table t as select 1; from t, coverage where n2 between 7 and 9", "n2 >= 7"),
    ],
)
def test_the_cause_goes_to_standard_error(varied_database, query, said, form):
    result = cli("sql", query, "--db", varied_database, "--format", form)
    assert result.exit_code == 0
    assert said in result.stderr
    assert "Note" not in result.stdout


@pytest.mark.parametrize(
    "query",
    [
        "from pvalues where method = 'csm' and n1 = 4 and pvalue < 0",
        "from rejection_regions where alpha = 0.05 and n1 = 1 and n2 = 1",
        "from pvalues where n1 = '5' and n2 = 2 and null_value = 2e-1 and midp = false limit 1",
        "from coverage where method in ('csm', 'none') limit 1",
        "with pvalues as (select 1 as n1) from pvalues where n1 = 99",
        "create temp table coverage as select 1 as n1; from coverage where n1 = 99",
    ],
)
def test_no_other_cause_is_blamed_on_the_tables(varied_database, query):
    result = cli("sql", query, "--db", varied_database)
    assert (result.exit_code, result.stderr) == (0, "")


def test_info_as_json(small_database):
    [found] = json.loads(cli("info", small_database, "--json").stdout)["databases"]
    files = list(small_database.rglob("*.parquet"))
    assert found == {
        "path": str(small_database),
        "format_version": 1,
        "files": len(files),
        "outdated_files": 0,
        "bytes": sum(path.stat().st_size for path in files),
        "tests": exactdb.connect(small_database).coverage(),
    }
    assert json.loads(cli("info", "--json").stdout)["databases"][-1]["path"].endswith("starter")

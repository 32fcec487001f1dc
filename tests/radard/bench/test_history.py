"""The history's benchmark finds the whole day, and only that day."""

import pytest

from radard.bench import history


@pytest.mark.parametrize("query", ["Report", "Timeline"])
def test_a_query_finds_one_days_visits(tmp_path, query):
    file = history._store(tmp_path / "a.sqlite", range(44, 47), 50, seed=0)
    assert history._measure(query, file)[0] == 50

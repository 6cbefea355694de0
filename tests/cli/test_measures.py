import io
import json

import pandas as pd

from allocator.cli.measures import _EXAMPLES
from allocator.risk import grammar
from allocator.risk.names import resolve


def test_the_listing_shows_every_part_and_examples_that_work(cli):
    outcome = cli("measures")
    assert outcome.status == 0
    words = [*grammar.PREFIXES, *grammar.VOLATILITIES, *grammar.DISTRIBUTIONS, *grammar.STATISTICS]
    for word in (*words, *grammar.OPTIONS, *grammar.SETS, "unsmoothed_gaussian", "garch_normal"):
        assert word in outcome.out
    assert all(callable(resolve(example)) and example in outcome.out for example in _EXAMPLES)
    assert max(map(len, outcome.out.splitlines())) <= 100


def test_the_listing_as_data(cli):
    table = pd.read_csv(io.StringIO(cli("measures", "--format", "csv").out))
    assert list(table.columns) == ["kind", "name", "meaning"]
    assert table.to_dict("records") == json.loads(cli("measures", "--format", "json").out)


def test_a_papers_set(cli):
    lines = cli("measures", "khanniche", "--format", "csv").out.splitlines()
    assert lines == ["measure", *grammar.SETS["khanniche"]]
    refused = cli("measures", "kanniche")
    assert refused.status == 2
    assert "'khanniche'" in refused.err

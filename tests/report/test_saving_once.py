from unittest import mock

import allocator
from allocator.jobs.explain import forecasts
from tests import samples


def test_page_and_tables_share_what_a_result_computes_on_demand(tmp_path):
    funds, factors = samples.universe()
    result = allocator.explain(funds.columns[0], funds.tail(40), factors)
    with mock.patch.object(forecasts, "through_time", wraps=forecasts.through_time) as slow:
        allocator.save(result, tmp_path)
    assert slow.call_count == 1

import datetime as dt
from random import Random

import pytest

from engine.market import Market
from schemas.facts import Fixing, Settlement, Weight

DAYS = [dt.date(2024, 1, 1) + dt.timedelta(number) for number in range(8)]


@pytest.mark.parametrize("seed", range(10))
def test_loading_facts_equals_putting_them_one_by_one(seed):
    """In no order, and with revisions."""
    random = Random(seed)
    makers = (
        lambda day, value: Settlement(random.choice("AB"), day, value),
        lambda day, value: Fixing("EURUSD", day, value),
        lambda day, value: Weight("BASKET", day, random.choice("AB"), value),
    )
    facts = [random.choice(makers)(random.choice(DAYS), random.uniform(1, 2)) for _ in range(80)]
    loaded, put = Market(facts), Market()
    for fact in facts:
        put.put(fact)

    newest = {fact.identity: fact for fact in facts}
    assert len(loaded) == len(put)
    assert [loaded.stored(fact) for fact in facts] == [newest[fact.identity] for fact in facts]
    for kind, name in ((Settlement, "A"), (Settlement, "B"), (Fixing, "EURUSD")):
        assert loaded.series(kind, (name,)) == put.series(kind, (name,))

import pickle
from copy import copy
from dataclasses import dataclass

import numpy as np
import pytest

from processors.pure_calls import CallTable, Identified, pure
from processors.recent import Recent


@dataclass
class Pair:
    first: object
    second: object


class Scale(Identified):
    def __init__(self, factor):
        self.factor = factor


@pure
def described(*arguments, **named):
    return repr((arguments, named))


@pure
def scaled(values, scale):
    return Pair([values * scale.factor], None)


def test_calls_that_differ_in_any_way_never_share_a_result():
    square = np.arange(4.0).reshape(2, 2)
    arrays = square, square.T, square.ravel(), square.view(np.int64), square[:, :1], square[::-1], square + 1e-7
    plain = 1, 1.0, True, "1", None, "None", np.float32(1), (), [], [[]], (1, 2), ((1,), 2), Pair(1, 2), Pair(2, 1)
    calls = [((one,), {}) for one in (*arrays, *plain)] + [((1, 2), {}), ((), {"a": 1}), ((), {"b": 1}), ((), {})]
    with (table := CallTable(records=True)).in_use():
        for _ in range(2):
            assert [described(*call[0], **call[1]) for call in calls] == list(map(repr, calls))
    assert table.found == table.missed == len(calls)


def test_a_result_made_from_copies_serves_until_an_argument_changes():
    values, scale = np.arange(3.0), Scale(2)
    with (ahead := CallTable(records=True)).in_use():
        made = scaled(*pickle.loads(pickle.dumps((values, scale))))
    with CallTable(ahead.results).in_use():
        assert scaled(values, scale) is scaled(values, copy(scale)) is made
        assert scaled(values, Scale(3)).first[0].tolist() == [0, 3, 6]
        scale.factor = 4
        scale.note_change()
        assert scaled(values, scale).first[0].tolist() == [0, 4, 8]
    assert len(ahead.results) == 1


def test_a_result_is_read_only_without_workers_too():
    with pytest.raises(ValueError, match="read-only"):
        scaled(np.ones(2), Scale(2)).first[0][0] = 0


def test_an_argument_whose_content_cannot_be_told_is_refused():
    with CallTable(records=True).in_use(), pytest.raises(TypeError, match="cannot take a dict"):
        described({})


def test_recent_keeps_what_was_used_last_and_pickles_as_empty():
    made, recent = [], Recent(2)
    for key in "abacab":
        assert recent.get(key, lambda key: made.append(key) or key.upper()) == key.upper()
    assert made == list("abcb")
    assert pickle.loads(pickle.dumps(recent)).get("b", lambda key: "anew") == "anew"

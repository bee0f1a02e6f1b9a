"""What integrators add to events."""

import json

import pytest

import rebatch
from rebatch.messages.decoding import validate_event
from rebatch.messages.envelopes import cloud_headers, unwrap
from rebatch.messages.topics import EXPIRED, REMOVED_BY, Topic

EVENT = {"id": "e", "type": "order.created", "plant": "p", "time": "2027-01-04T06:00:00Z"}
ORDER = {"id": "o", "product": "A"}


def test_an_orders_own_fields_and_nulls_are_passed_over():
    extras = {"releasedBy": "x", "priorityClass": "A", "batch": "L7", "priority": None, "batches": 2.0}

    assert validate_event(EVENT | {"order": ORDER | extras}).order == rebatch.Order(**ORDER, batches=2)


@pytest.mark.parametrize("field", [{"dueDate": "2027-01-05"}, {"release_at": "x"}, {"btaches": 2}, {"batch": 2}])
def test_but_not_one_that_was_meant_for_ours(field):
    with pytest.raises(rebatch.InputError, match=f"order.{next(iter(field))}: unknown field"):
        validate_event(EVENT | {"order": ORDER | field})


@pytest.mark.parametrize("encoding", ["utf-16-be", "utf-32-be"])
def test_a_leading_zero_of_unicode_is_no_registry_prefix(encoding):
    assert unwrap(f" \n{json.dumps(EVENT)}".encode(encoding), None, {}) == (EVENT, False)


def test_a_type_may_have_a_prefix_and_a_version():
    headers = {"ce_specversion": "1.0", "ce_id": "e", "ce_type": "com.x.order.created.v1", "ce_time": EVENT["time"]}

    assert unwrap(b"{}", "p", headers) == (EVENT, True)


def test_a_repeat_keeps_its_id_unless_it_has_expired():
    ids = [cloud_headers(Topic.SCHEDULES, "t", "p", b"{}", it)["ce_id"] for it in ({}, {}, {EXPIRED: "true"})]

    assert ids[0] == ids[1] != ids[2]


def test_two_removals_of_one_unit_are_two_events():
    ids = [cloud_headers(Topic.UNIT_SCHEDULES, "t", "p/M", None, {REMOVED_BY: it})["ce_id"] for it in "225"]

    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize(
    ("key", "plant"),
    [
        ("p", "p"),
        ('"p"', "p"),
        ('\0\0\0\0\7"p"', "p"),
        ("\0\0\0\0\7\2p", "subject"),
        ('{"line": 7}', "subject"),
        (None, "subject"),
    ],
)
def test_a_serialised_key_is_read_or_passed_over(key, plant):
    headers = {"ce_specversion": "1.0", "ce_subject": "subject"}

    assert unwrap(b"{}", key, headers)[0]["plant"] == plant


@pytest.mark.parametrize("time", ["2016-12-31T23:59:60Z", "2017-01-01T05:29:60+05:30"])
def test_a_leap_second_is_the_second_before(time):
    assert validate_event(EVENT | {"order": ORDER, "time": time}).time.isoformat() == "2016-12-31T23:59:59+00:00"

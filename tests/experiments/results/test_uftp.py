"""The exported messages, as Shapeshifter's own library reads them."""

import re
from collections import defaultdict
from dataclasses import fields, is_dataclass
from datetime import date

import pytest
from shapeshifter_uftp.transport import from_xml

from feederflex.core.time.timeline import midnight
from feederflex.experiments import InputError, export, run
from support import street_scenario


def messages(result, folder):
    done, found = export(result, folder, "uftp"), defaultdict(list)
    for file in done.files:
        assert_valid(message := from_xml(file.read_bytes()))
        found[type(message).__name__].append(message)
    return found, done.warnings


def assert_valid(part):
    """The library declares the schema's patterns, but does not check them."""
    for field in fields(part):
        value = getattr(part, field.name)
        assert value is not None or not field.metadata.get("required"), field.name
        assert value is None or re.fullmatch(field.metadata.get("pattern", ".*"), str(value)), (field.name, value)
        for inner in filter(is_dataclass, value if isinstance(value, list) else []):
            assert_valid(inner)


@pytest.mark.parametrize(
    ("day", "periods"),
    [
        (date(2035, 3, 25), 92),
        pytest.param(date(2035, 1, 16), 96, marks=pytest.mark.slow),
        pytest.param(date(2035, 10, 28), 100, marks=pytest.mark.slow),
    ],
)
def test_periods_count_from_1_through_the_local_day_and_a_reduction_is_negative(tmp_path, day, periods):
    keys = {
        "start": day,
        "step_minutes": 15,
        "aggregator.count": 2,
        "dso.import_cap_kw": 9,
        "measures.counterfactual": False,
    }
    result = run(street_scenario(tmp_path, keys, transformer_kva=100))
    found, _ = messages(result, tmp_path / "uftp")
    feeder = result.tables["feeder"].set_index(
        (result.tables["feeder"].time - midnight(day, "Europe/Berlin")).dt.total_seconds() // 900 + 1
    )
    assert list(feeder.index) == list(range(1, periods + 1))
    assert [isp.start for isp in found["FlexRequest"][0].isps] == list(feeder.index)
    requested = {
        isp.start: isp.max_power for isp in found["FlexRequest"][0].isps if isp.disposition.value == "Requested"
    }
    assert requested == pytest.approx((1000 * (9 - feeder.free_kw))[feeder.free_kw > 9].to_dict(), abs=1)
    assert max(requested) > 16
    ordered_w = defaultdict(int)
    for isp in (isp for order in found["FlexOrder"] for isp in order.isps):
        ordered_w[isp.start] += isp.power
    assert ordered_w == pytest.approx((-1000 * feeder.ordered_kw)[feeder.ordered_kw > 0].to_dict(), abs=2)
    assert {(str(one.period), str(one.isp_duration), one.version) for one in found["FlexOrder"]} == {
        (str(day), "PT15M", "3.1.0")
    }


def test_messages_refer_to_each_other_and_settle_what_the_dso_paid(tmp_path):
    keys = {
        "days": 2,
        "start": "2035-01-31",
        "step_minutes": 60,
        "forecast": "errors",
        "timezone": "UTC",
        "mechanism.baseline": "meter-before",
    }
    result = run(street_scenario(tmp_path, keys | {"aggregators": {"Süd & Co": {"share": 0.4}}}, transformer_kva=16))
    found, warnings = messages(result, tmp_path / "uftp")
    by_id = {one.message_id: one for own in found.values() for one in own}
    assert len(by_id) == sum(map(len, found.values()))
    for order in found["FlexOrder"]:
        offer = by_id[order.flex_offer_message_id]
        assert by_id[offer.flex_request_message_id].recipient_domain == offer.sender_domain == order.recipient_domain
        assert offer.offer_options[0].price <= order.price
    settled = [one for month in found["FlexSettlement"] for one in month.flex_order_settlements]
    assert sorted(one.order_reference for one in settled) == sorted(
        order.order_reference for order in found["FlexOrder"]
    )
    assert sum(one.penalty for one in settled) > 0
    net = float(sum(one.net_settlement for one in settled))
    without_order = result.tables["sellers"].query("ordered_kwh == 0")
    assert net == pytest.approx(result.summary["dso_cost"] - without_order.pay.sum(), abs=1e-3)
    assert "does not allow UTC" in warnings[0]


def test_more_consumption_against_export_is_positive(tmp_path):
    keys = {
        "start": "2035-06-20",
        "step_minutes": 60,
        "homes.pv_share": 1,
        "grid.max_loading_percent": 1000,
        "dso.export_cap_kw": 10,
    }
    found, _ = messages(run(street_scenario(tmp_path, keys, transformer_kva=100)), tmp_path / "uftp")
    assert all(isp.power > 0 for isp in found["FlexOrder"][0].isps)
    for isp in found["FlexSettlement"][0].flex_order_settlements[0].isps:
        assert (isp.baseline_power < 0, isp.power_deficiency) == (True, pytest.approx(0, abs=2))


def test_a_run_without_a_trade_says_so(tmp_path):
    quiet = street_scenario(tmp_path, {"step_minutes": 60}, transformer_kva=400, line_km=0.005)
    found, warnings = messages(run(quiet), tmp_path / "uftp")
    assert (dict(found), "ordered nothing" in warnings[0]) == ({}, True)
    with pytest.raises(InputError, match="nobody trades"):
        export(run(quiet.varied({"mechanism": "none"})), tmp_path / "other", "uftp")

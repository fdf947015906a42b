"""A run's requests, offers, orders and settlements as Shapeshifter UFTP 3.1.0 messages."""

import hashlib
import json
import re
import uuid
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from xml.etree.ElementTree import Element, SubElement
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from ...core.errors import InputError
from ...core.time.timeline import midnight
from .run import RunResults

DOMAIN, POINTS = "feederflex.example", "ea1.2026-01.example.feederflex"
DSO = f"dso.{DOMAIN}"
ZONES = r"(Africa|America|Australia|Europe|Pacific)/[a-zA-Z0-9_/]{3,}"
POINT = ["day", "feeder", "kind", "element"]
SIGNS = {"less": -1, "more": 1}
UNLIMITED_W = 10**9
Named = tuple[str, Element]


class Messages:
    """A congestion point is one limit, and a conversation is one seller's on one point and day."""

    def __init__(self, run: RunResults) -> None:
        self._run, self._step = run, timedelta(minutes=run.scenario.step_minutes)
        self._zone, self._ids = ZoneInfo(run.scenario.timezone), json.dumps(run.summary, sort_keys=True)
        self._ids = str(uuid.uuid5(uuid.NAMESPACE_OID, self._ids))
        self._currency = run.scenario.currency
        self._allowed_zone = _allowed_zone(run.scenario.timezone, run.tables["feeder"].time)
        self._requests, orders, self._sellers = (
            self._of_its_day(run.tables[name]) for name in ("requests", "orders", "sellers")
        )
        # A plan has one price. Each ordered step takes its part of what is for the day itself.
        orders = orders.merge(self._sellers[["day", "feeder", "seller", "ask", "pay", "lapsing", "penalty"]])
        part = orders.ordered_kw / orders.groupby(["day", "feeder", "seller"]).ordered_kw.transform("sum")
        today = 1 - (orders.lapsing / orders.pay.where(orders.pay > 0)).fillna(0)
        self._orders = orders.assign(
            ask=part * today * orders.ask, pay=part * today * orders.pay, penalty=part * orders.penalty
        )

    def __iter__(self) -> Iterator[Named]:
        orders = dict(list(self._orders.groupby([*POINT, "seller"])))
        sellers = self._sellers.groupby(["day", "feeder"]).seller.agg(list)
        for point, asked in self._requests.groupby(POINT):
            for seller in sellers.get(point[:2], []):
                ordered = orders.get((*point, seller))
                if ordered is not None or (asked.requested_kw > 0).any():
                    yield self._request(point, seller, asked)
                if ordered is not None:
                    yield from (self._offer(point, seller, ordered), self._order(point, seller, ordered))
        months = [self._local(day).strftime("%Y-%m") for day in self._orders.day]
        for (month, seller), settled in self._orders.assign(month=months).groupby(["month", "seller"]):
            yield self._settlement(month, seller, settled)

    def warnings(self) -> Iterator[str]:
        if self._orders.empty:
            yield "The DSO ordered nothing within the run's days, so there are no offers, orders or settlements."
        if self._allowed_zone != self._run.scenario.timezone:
            yield f"UFTP does not allow {self._zone}. The messages name {self._allowed_zone}, with the same clock."
        rest = self._run.summary["dso_cost"] - (self._orders.pay - self._orders.penalty).sum()
        if abs(rest) >= 0.005:
            yield f"{rest:.2f} {self._currency} of the DSO's cost is in no order: it is for fees or the hours ahead."

    def _of_its_day(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without the look-ahead, which the next day trades again. `start` counts a day's steps from 1."""
        table = table if "feeder" in table else table.assign(feeder=0)
        if "time" not in table or table.empty:
            return table.assign(start=0)
        today = table.time.dt.tz_convert(self._zone).dt.date == table.day.dt.tz_convert(self._zone).dt.date
        return table.assign(start=(table.time - table.day) // self._step + 1)[today].sort_values("time", kind="stable")

    def _request(self, point: tuple[Any, ...], seller: str, asked: pd.DataFrame) -> Named:
        name, message = self._flex(
            "FlexRequest", point, seller, Revision=1, ExpirationDateTime=self._local(point[0]).isoformat()
        )
        watched = {row.start: row for row in asked.sort_values("requested_kw").itertuples()}
        day = self._local(point[0]).date()
        begin, end = (midnight(one, self._run.scenario.timezone) for one in (day, day + timedelta(1)))
        for start in range(1, (end - begin) // self._step + 1):
            low, high, disposition = -UNLIMITED_W, UNLIMITED_W, "Available"
            if (row := watched.get(start)) is not None:
                low, high = sorted(SIGNS[row.direction] * watts for watts in (_watts(row.requested_kw), UNLIMITED_W))
                disposition = "Requested" if row.requested_kw > 0 else "Available"
            _add(message, "ISP", Disposition=disposition, MinPower=low, MaxPower=high, Start=start)
        return name, message

    def _offer(self, point: tuple[Any, ...], seller: str, ordered: pd.DataFrame) -> Named:
        links = {
            "FlexRequestMessageID": self._id("FlexRequest", point, seller),
            "ExpirationDateTime": self._local(point[0]).isoformat(),
        }
        name, message = self._flex("FlexOffer", point, seller, Currency=self._currency, **links)
        _add_power(_add(message, "OfferOption", OptionReference="awarded", Price=_money(ordered.ask.sum())), ordered)
        return name, message

    def _order(self, point: tuple[Any, ...], seller: str, ordered: pd.DataFrame) -> Named:
        links = {
            "FlexOfferMessageID": self._id("FlexOffer", point, seller),
            "OrderReference": self._id("FlexOrder", point, seller),
            "OptionReference": "awarded",
        }
        name, message = self._flex(
            "FlexOrder", point, seller, Price=_money(ordered.pay.sum()), Currency=self._currency, **links
        )
        _add_power(message, ordered)
        return name, message

    def _settlement(self, month: str, seller: str, settled: pd.DataFrame) -> Named:
        first, last = (self._local(day) for day in (settled.day.min(), settled.day.max()))
        terms = {
            "Result": "Accepted",
            "PeriodStart": first.date(),
            "PeriodEnd": last.date(),
            "Currency": self._currency,
        }
        message = self._message("FlexSettlement", (month,), seller, last + timedelta(1), **terms)
        for point, rows in settled.groupby(POINT):
            price, penalty = (round(float(rows[key].sum()), 4) for key in ("pay", "penalty"))
            money = {"Price": _money(price), "Penalty": _money(penalty), "NetSettlement": _money(price - penalty)}
            order = _add(
                message,
                "FlexOrderSettlement",
                OrderReference=self._id("FlexOrder", point, seller),
                Period=self._local(point[0]).date(),
                CongestionPoint=_address(point),
                **money,
            )
            for row in rows.itertuples():
                sign, baseline, actual = SIGNS[row.direction], _watts(row.baseline_kw), _watts(row.actual_kw)
                delivered = min(max(sign * (actual - baseline), 0), ordered := _watts(row.ordered_kw))
                powers = {
                    "OrderedFlexPower": ordered,
                    "DeliveredFlexPower": delivered,
                    "PowerDeficiency": ordered - delivered,
                }
                _add(
                    order,
                    "ISP",
                    Start=row.start,
                    BaselinePower=baseline,
                    ActualPower=actual,
                    **{key: sign * watts for key, watts in powers.items()},
                )
        contract = _add(message, "ContractSettlement", ContractID=_slug(seller))
        for day, rows in settled.groupby("day"):
            period = _add(contract, "Period", Period=self._local(day).date())
            for start, kw in (rows.ordered_kw * rows.direction.map(SIGNS)).groupby(rows.start).sum().items():
                _add(period, "ISP", Start=start, ReservedPower=0, OrderedPower=_watts(kw))
        return f"{month}_{_slug(seller)}_FlexSettlement", message

    def _flex(self, tag: str, point: tuple[Any, ...], seller: str, **own: Any) -> Named:
        day = self._local(point[0])
        period = {
            "ISP-Duration": f"PT{self._run.scenario.step_minutes}M",
            "TimeZone": self._allowed_zone,
            "Period": day.date(),
        }
        message = self._message(
            tag, point, seller, day - timedelta(minutes=1), **period, CongestionPoint=_address(point), **own
        )
        return f"{day.date()}_{_address(point).partition(':')[2]}_{_slug(seller)}_{tag}", message

    def _message(self, tag: str, about: tuple[Any, ...], seller: str, sent: datetime, **own: Any) -> Element:
        sender, recipient = (DSO, f"{_slug(seller)}.seller.{DOMAIN}")[:: -1 if tag == "FlexOffer" else 1]
        head = {"Version": "3.1.0", "SenderDomain": sender, "RecipientDomain": recipient, "TimeStamp": sent.isoformat()}
        ids = {"MessageID": self._id(tag, about, seller), "ConversationID": self._id("", about, seller)}
        return Element(tag, {key: str(value) for key, value in (head | ids | own).items()})

    def _id(self, tag: str, about: tuple[Any, ...], seller: str) -> str:
        return str(uuid.uuid5(uuid.UUID(self._ids), "|".join(map(str, (tag, *about, seller)))))

    def _local(self, time: pd.Timestamp) -> datetime:
        local: datetime = time.to_pydatetime().astimezone(self._zone)
        return local


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})


def _add_power(parent: Element, ordered: pd.DataFrame) -> None:
    for row in ordered.itertuples():
        _add(parent, "ISP", Power=SIGNS[row.direction] * _watts(row.ordered_kw), Start=row.start)


def _watts(kw: float) -> int:
    return round(1000 * kw)


def _money(amount: float) -> str:
    return f"{round(amount, 4) + 0.0:.4f}"


def _slug(name: str) -> str:
    """As a label of a domain. A name that has to change for that gets a part of its checksum."""
    plain = "-".join(re.findall("[a-z0-9]+", name.lower()[:40]))
    return plain if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("-")


def _address(point: tuple[Any, ...]) -> str:
    _, _, kind, element = point
    name = element if element.startswith(kind) else f"{element} {kind}"
    return f"{POINTS}:{'-'.join(re.findall('[a-z0-9]+', name.lower()))}"


def _allowed_zone(name: str, times: pd.Series) -> str:
    """The standard takes only some continents' zones. Another is swapped for one with the same clock."""
    clock, others = times.dt.tz_convert(ZoneInfo(name)).dt.tz_localize(None), sorted(available_timezones())
    for zone in filter(re.compile(ZONES).fullmatch, (name, *others)):
        if times.dt.tz_convert(ZoneInfo(zone)).dt.tz_localize(None).equals(clock):
            return zone
    raise InputError(f"UFTP allows no time zone with the clock of {name}; run the scenario with another `timezone`")

//! Dates and snapshots, as people type and read them.

use cz::{At, Timestamp};
use jiff::civil::{DateTime, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{AmbiguousOffset, TimeZone};

use crate::report::Report;

const USAGE: &str = "use a snapshot's number, `latest`, or a date such as 2026-03-01 or \
                     \"2026-03-01 14:30\"";
const LAST_NANOSECOND: i32 = 999_999_999;

/// A snapshot as the user has named it.
#[derive(Clone, Debug, PartialEq)]
pub struct TypedAt {
    at: At,
    /// Set for a time of day that a change of the clocks has skipped or repeated.
    remark: Option<String>,
}

impl TypedAt {
    pub fn at(&self, report: &Report) -> At {
        self.remark.iter().for_each(|remark| report.caution(remark));
        self.at
    }
}

impl From<At> for TypedAt {
    fn from(at: At) -> Self {
        Self { at, remark: None }
    }
}

/// A day, a minute or a second stands for its end, so that it takes in a snapshot that is shown with it.
pub fn parse_at(text: &str) -> Result<TypedAt, &'static str> {
    parse_in(text, TimeZone::system)
}

fn parse_in(text: &str, local: fn() -> TimeZone) -> Result<TypedAt, &'static str> {
    let text = text.trim();
    if text.eq_ignore_ascii_case("latest") {
        return Ok(At::Latest.into());
    }
    if let Ok(number) = text.parse() {
        return if number == 0 {
            Err("the first snapshot is 1")
        } else {
            Ok(At::Number(number).into())
        };
    }
    let pieces = Pieces::parse(text).or(Err(USAGE))?;
    let clock = text.get("2026-03-01 ".len()..).unwrap_or_default();
    let clock = clock.split(['+', '-', 'Z', 'z', '[']).next().unwrap_or_default();
    let time = pieces.time().unwrap_or(Time::MAX).with();
    let time = match clock.chars().filter(char::is_ascii_digit).count() {
        2 => time.minute(59).second(59).subsec_nanosecond(LAST_NANOSECOND),
        4 => time.second(59).subsec_nanosecond(LAST_NANOSECOND),
        6 => time.subsec_nanosecond(LAST_NANOSECOND),
        _ => time,
    };
    let zone = match pieces.to_numeric_offset() {
        Some(offset) => TimeZone::fixed(offset),
        None => pieces.to_time_zone().or(Err(USAGE))?.unwrap_or_else(local),
    };
    let civil = DateTime::from_parts(pieces.date(), time.build().or(Err(USAGE))?);
    let (time, remark) = last_moment(civil, &zone).ok_or(USAGE)?;
    let (seconds, rest) = (time.div_euclid(1_000_000_000), time.rem_euclid(1_000_000_000));
    let at = At::Time(Timestamp::new(seconds as i64, rest as u32));
    // A whole day ends when it ends, whatever the clocks have done.
    Ok(TypedAt { at, remark: pieces.time().and(remark).map(|remark| format!("{text} {remark}")) })
}

/// The last nanosecond since 1970 at which the clocks of `zone` showed no later time than `civil`.
fn last_moment(civil: DateTime, zone: &TimeZone) -> Option<(i128, Option<String>)> {
    let moments = zone.to_ambiguous_timestamp(civil);
    let later = moments.later().ok()?.as_nanosecond();
    Some(match moments.offset() {
        AmbiguousOffset::Gap { .. } => {
            let change = zone.following(moments.earlier().ok()?).next()?.timestamp();
            let remark =
                "was skipped when the clocks went forward; this takes the moment before that";
            (change.as_nanosecond() - 1, Some(remark.into()))
        }
        AmbiguousOffset::Fold { before, .. } => {
            let remark = format!(
                "came twice when the clocks went back; this takes the second, and {before} after it gives the first"
            );
            (later, Some(remark))
        }
        _ => (later, None),
    })
}

/// `format` is one of `strftime`'s. A time beyond the calendar is shown in seconds.
pub fn shown_time(time: Timestamp, zone: &TimeZone, format: &str) -> String {
    jiff::Timestamp::from_second(time.seconds()).map_or_else(
        |_| format!("@{}", time.seconds()),
        |time| time.to_zoned_datetime(zone.clone()).strftime(format).to_string(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_stands_for_the_end_of_what_it_names() {
        let parse =
            |text| parse_in(text, || TimeZone::fixed(jiff::tz::offset(1))).map(|typed| typed.at);
        let end_of = |second| Ok(At::Time(Timestamp::new(second, 999_999_999)));
        assert_eq!(parse("1970-01-02"), end_of(2 * 86_400 - 3600 - 1));
        assert_eq!(parse(" 1970-01-01 01:02 "), end_of(179));
        assert_eq!(parse("1970-01-01T01:02:03"), end_of(123));
        assert_eq!(parse("1970-01-01T00:02:03Z"), end_of(123));
        assert_eq!(parse("1969-12-31T22:02:03-02:00"), end_of(123));
        assert_eq!([parse("12"), parse("Latest")], [Ok(At::Number(12)), Ok(At::Latest)]);
        for text in ["", "0", "-1", "yesterday", "2026-02-30", "01/03/2026", "2026-03"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_change_of_the_clocks_brings_in_no_later_time_and_is_told() {
        let berlin = || TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        // There the clocks go from 23:00 to midnight.
        let nuuk = || TimeZone::posix("<-02>2<-01>,M3.5.0/-1,M10.5.0/0").unwrap();
        let cases: [(_, fn() -> TimeZone, _, _); 5] = [
            ("2026-03-29 02:30", berlin, "2026-03-29T00:59:59Z", true),
            ("2026-10-25 02:30", berlin, "2026-10-25T01:30:59Z", true),
            ("2026-10-25 02:30+02", berlin, "2026-10-25T00:30:59Z", false),
            ("2026-10-25", berlin, "2026-10-25T22:59:59Z", false),
            ("2026-03-28", nuuk, "2026-03-29T00:59:59Z", false),
        ];
        for (text, zone, in_utc, is_told) in cases {
            let typed = parse_in(text, zone).unwrap();
            assert_eq!(
                (typed.at, typed.remark.is_some()),
                (parse_at(in_utc).unwrap().at, is_told),
                "{text}"
            );
        }
    }
}

//! Dates and snapshots, as people type and read them.

use cz::{At, Timestamp};
use jiff::civil::{DateTime, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;

const USAGE: &str = "use a snapshot's number, `latest`, or a date such as 2026-03-01 or \
                     \"2026-03-01 14:30\"";
const LAST_NANOSECOND: i32 = 999_999_999;

/// A day, a minute or a second stands for its end, so that it takes in a snapshot that is shown with it.
pub fn parse_at(text: &str) -> Result<At, &'static str> {
    parse_in(text, TimeZone::system)
}

fn parse_in(text: &str, local: fn() -> TimeZone) -> Result<At, &'static str> {
    let text = text.trim();
    if text.eq_ignore_ascii_case("latest") {
        return Ok(At::Latest);
    }
    if let Ok(number) = text.parse() {
        return if number == 0 { Err("the first snapshot is 1") } else { Ok(At::Number(number)) };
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
    let time = zone.to_ambiguous_timestamp(civil).later().or(Err(USAGE))?.as_nanosecond();
    let (seconds, rest) = (time.div_euclid(1_000_000_000), time.rem_euclid(1_000_000_000));
    Ok(At::Time(Timestamp::new(seconds as i64, rest as u32)))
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
        let parse = |text| parse_in(text, || TimeZone::fixed(jiff::tz::offset(1)));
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
}

//! Dates of the Gregorian calendar, as days since the start of 1970.
//!
//! Years are counted from March, which puts the leap day last. The months from March then have a
//! length that repeats every five, with 153 days.

pub const SECONDS_A_DAY: i64 = 86_400;
pub const MONTH_NAMES: [&[u8; 3]; 12] = [
    b"Jan", b"Feb", b"Mar", b"Apr", b"May", b"Jun", b"Jul", b"Aug", b"Sep", b"Oct", b"Nov", b"Dec",
];

/// From 1 March of the year 0.
const DAYS_BEFORE_1970: i64 = 719_468;
const DAYS_IN_400_YEARS: i64 = 146_097;
const DAYS_IN_4_YEARS: i64 = 1461;

/// The year, the month from 1 and the day from 1.
pub fn date_of(days: i64) -> [i64; 3] {
    let quarters = 4 * (days + DAYS_BEFORE_1970) + 3;
    let century = quarters.div_euclid(DAYS_IN_400_YEARS);
    let quarters = quarters.rem_euclid(DAYS_IN_400_YEARS) | 3;
    let (year, day) = (100 * century + quarters / DAYS_IN_4_YEARS, quarters % DAYS_IN_4_YEARS / 4);
    let month = (5 * day + 2) / 153;
    [year + i64::from(month >= 10), (month + 2) % 12 + 1, day - (153 * month + 2) / 5 + 1]
}

/// The inverse of [`date_of`], for a date that exists.
pub fn days_of([year, month, day]: [i64; 3]) -> i64 {
    let (year, month) = (year - i64::from(month <= 2), (month + 9) % 12);
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    365 * year + leap_days + (153 * month + 2) / 5 + day - 1 - DAYS_BEFORE_1970
}

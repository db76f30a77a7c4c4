//! The records of tar's extended headers: `LENGTH KEY=VALUE\n`, where a value may hold any bytes.

use crate::format::entry::Timestamp;

/// Tar counts in blocks of this size.
pub const BLOCK: u64 = 512;
/// The start of the key of an extended attribute, in the form that most tars read.
pub const XATTR: &[u8] = b"SCHILY.xattr.";
const NANOSECOND_DIGITS: usize = 9;

/// Takes a record off the front of `bytes`, and gives its key and value. `None` if it is malformed.
pub fn split_record<'a>(bytes: &mut &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    let indent = bytes.len() - bytes.trim_ascii_start().len();
    let space = indent + memchr::memchr(b' ', &bytes[indent..])?;
    let record = bytes.split_off(..usize::try_from(number(&bytes[..space])?).ok()?)?;
    let pair = record.get(space..)?.strip_suffix(b"\n")?.trim_ascii_start();
    let equals = memchr::memchr(b'=', pair)?;
    let (key, value) = (&pair[..equals], &pair[equals + 1..]);
    (!key.contains(&0)).then_some((key, value))
}

pub fn push_record(bytes: &mut Vec<u8>, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
    let (key, value) = (key.as_ref(), value.as_ref());
    let rest = key.len() + value.len() + 3;
    // The length counts its own digits.
    let digits = |length: usize| length.to_string().len();
    let length = rest + digits(rest + digits(rest));
    bytes.extend([format!("{length} ").as_bytes(), key, b"=", value, b"\n"].concat());
}

/// The key for an attribute. As in GNU tar, only `%` and `=` are quoted.
pub fn xattr_key(name: &[u8]) -> Vec<u8> {
    let quoted = name.iter().flat_map(|&byte| match byte {
        b'%' | b'=' => format!("%{byte:02X}").into_bytes(),
        _ => vec![byte],
    });
    XATTR.iter().copied().chain(quoted).collect()
}

/// Undoes the quoting of [`xattr_key`].
pub fn xattr_name(quoted: &[u8]) -> Vec<u8> {
    unescape(quoted, |rest| match rest {
        [b'%', b'2', b'5', ..] => Some((b'%', 3)),
        [b'%', b'3', b'D', ..] => Some((b'=', 3)),
        _ => None,
    })
}

/// Replaces escapes. Where one starts, `escape` gives the byte that it stands for and its length.
pub fn unescape(mut text: &[u8], escape: impl Fn(&[u8]) -> Option<(u8, usize)>) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some(&first) = text.first() {
        let (byte, length) = escape(text).unwrap_or((first, 1));
        bytes.push(byte);
        text = &text[length..];
    }
    bytes
}

pub fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text.trim_ascii()).ok()?.parse().ok()
}

/// A decimal number of seconds, up to whatever else follows it. Before 1970 the fraction counts
/// backward too.
pub fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let count_digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let (whole, rest) = unsigned.split_at(count_digits(unsigned));
    let seconds = i64::try_from(number(whole)?).ok()?;
    let fraction = rest.strip_prefix(b".").unwrap_or_default();
    let fraction = &fraction[..count_digits(fraction).min(NANOSECOND_DIGITS)];
    let scale = 10u32.pow((NANOSECOND_DIGITS - fraction.len()) as u32);
    let nanoseconds = number(fraction).unwrap_or(0) as u32 * scale;
    Some(match text.starts_with(b"-") {
        true => Timestamp::new(-seconds - 1, 1_000_000_000 - nanoseconds),
        false => Timestamp::new(seconds, nanoseconds),
    })
}

pub fn format_time(time: Timestamp) -> String {
    match (time.seconds(), time.nanoseconds()) {
        (seconds, 0) => seconds.to_string(),
        (seconds @ ..0, nanos) => format!("-{}.{:09}", -(seconds + 1), 1_000_000_000 - nanos),
        (seconds, nanos) => format!("{seconds}.{nanos:09}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_before_1970_count_backward() {
        for (text, seconds, nanos) in
            [("-0.250000000", -1, 750_000_000), ("-2", -2, 0), ("1.000000001", 1, 1)]
        {
            assert_eq!(parse_time(text.as_bytes()), Some(Timestamp::new(seconds, nanos)));
            assert_eq!(format_time(Timestamp::new(seconds, nanos)), text);
        }
    }

    #[test]
    fn records_of_every_length_come_back() {
        for length in 0..1100 {
            let (mut written, value) = (Vec::new(), vec![b'\n'; length]);
            push_record(&mut written, xattr_key(b"user.a=%20"), &value);
            let mut rest = &written[..];
            let (key, read) = split_record(&mut rest).unwrap();
            assert_eq!(xattr_name(&key[XATTR.len()..]), b"user.a=%20");
            assert_eq!((read, rest), (&value[..], &b""[..]));
        }
    }
}

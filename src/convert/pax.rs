//! The records of tar's extended headers: `LENGTH KEY=VALUE\n`, where a value may hold any bytes.

use std::collections::BTreeMap;

use crate::format::entry::Timestamp;

const XATTR: &[u8] = b"SCHILY.xattr.";

/// In order; of two with one key, the later counts.
#[derive(Clone, Default)]
pub struct Records(pub Vec<(Vec<u8>, Vec<u8>)>);

impl Records {
    pub fn parse_into(&mut self, mut bytes: &[u8]) -> Option<()> {
        while bytes.first().is_some_and(|&byte| byte != 0) {
            let space = memchr::memchr(b' ', bytes)?;
            let record = bytes.split_off(..usize::try_from(number(&bytes[..space])?).ok()?)?;
            let pair = record.get(space + 1..)?.strip_suffix(b"\n")?;
            let equals = memchr::memchr(b'=', pair)?;
            self.push(&pair[..equals], &pair[equals + 1..]);
        }
        Some(())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let records = self.0.iter().flat_map(|(key, value)| {
            let rest = key.len() + value.len() + 3;
            // The length counts its own digits.
            let digits = |length: usize| length.to_string().len();
            let length = rest + digits(rest + digits(rest));
            [format!("{length} ").as_bytes(), key, b"=", value, b"\n"].concat()
        });
        records.collect()
    }

    pub fn push(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.0.push((key.as_ref().into(), value.as_ref().into()));
    }

    pub fn all(&self, key: &str) -> impl DoubleEndedIterator<Item = &[u8]> {
        self.0.iter().filter(move |pair| pair.0 == key.as_bytes()).map(|pair| &pair.1[..])
    }

    /// An empty value takes an earlier one back.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.all(key).next_back().filter(|value| !value.is_empty())
    }

    pub fn keep_latest(&mut self) {
        self.0 = Vec::from_iter(BTreeMap::from_iter(std::mem::take(&mut self.0)));
    }

    /// About the memory that they take.
    pub fn weight(&self) -> usize {
        self.0.iter().map(|pair| size_of_val(pair) + pair.0.len() + pair.1.len()).sum()
    }

    pub fn xattrs(&self) -> impl Iterator<Item = (Vec<u8>, Vec<u8>)> {
        let label = self.get("RHT.security.selinux");
        let label = label.map(|label| (b"security.selinux".to_vec(), [label, b"\0"].concat()));
        let pairs =
            self.0.iter().filter_map(|(key, value)| Some((key.strip_prefix(XATTR)?, value)));
        label.into_iter().chain(pairs.map(|(name, value)| (unquote(name), value.clone())))
    }

    /// Unless told otherwise, bsdtar writes each attribute in its own form and in the common one.
    pub fn has_unread_xattrs(&self) -> bool {
        let count = |prefix: &[u8]| self.0.iter().filter(|pair| pair.0.starts_with(prefix)).count();
        count(b"LIBARCHIVE.xattr.") > count(XATTR)
    }

    pub fn push_xattr(&mut self, name: &[u8], value: &[u8]) {
        let quoted = name.iter().flat_map(|&byte| match byte {
            b'%' | b'=' => format!("%{byte:02X}").into_bytes(),
            _ => vec![byte],
        });
        self.push(XATTR.iter().copied().chain(quoted).collect::<Vec<_>>(), value);
    }
}

/// GNU tar writes `%` and `=` in an attribute's name as `%25` and `%3D`; bsdtar quotes more.
fn unquote(mut name: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some(&first) = name.split_off_first() {
        let digits = name.get(..2).filter(|_| first == b'%').and_then(|d| str::from_utf8(d).ok());
        let quoted = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        name = &name[if quoted.is_some() { 2 } else { 0 }..];
        bytes.push(quoted.unwrap_or(first));
    }
    bytes
}

pub fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// A decimal number of seconds. Before 1970 the fraction counts backward too.
pub fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let seconds: i64 = whole.parse().ok()?;
    let nanoseconds: u32 = format!("{fraction:0<9}").get(..9)?.parse().ok()?;
    Some(match text.starts_with('-') && nanoseconds > 0 {
        true => Timestamp::new(seconds.checked_sub(1)?, 1_000_000_000 - nanoseconds),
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
            let (mut written, mut read) = (Records::default(), Records::default());
            written.push_xattr(b"user.a=%", &vec![b'\n'; length]);
            read.parse_into(&written.to_bytes()).unwrap();
            assert_eq!(
                Vec::from_iter(read.xattrs()),
                [(b"user.a=%".to_vec(), vec![b'\n'; length])]
            );
        }
    }
}

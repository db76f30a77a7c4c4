//! Sizes as people type and read them.

/// Reads `4096`, `16M`, `16m`, `16MB`, `16 MiB` or `1.5G`. The units are powers of 1,024.
pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    const USAGE: &str = "use a number of bytes, or a size such as 64K, 16M or 1.5GiB";
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let prefix = ["ib", "b", "i"].iter().find_map(|end| unit.strip_suffix(end)).unwrap_or(unit);
    let power = ["", "k", "m", "g", "t", "p"].iter().position(|&p| p == prefix).ok_or(USAGE)?;
    let (whole, fraction) = number.trim_end().split_once('.').unwrap_or((number.trim_end(), ""));
    let digits: u64 = format!("{whole}{fraction}").parse().or(Err(USAGE))?;
    let scale = 10u128.checked_pow(fraction.len() as u32).ok_or(USAGE)?;
    u64::try_from((u128::from(digits) << (10 * power)) / scale).or(Err("the size is too large"))
}

/// Such as "512 B" or "1.5 MiB".
pub fn human_size(bytes: u64) -> String {
    match bytes.max(1).ilog2() / 10 {
        0 => format!("{bytes} B"),
        power => {
            let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize - 1];
            format!("{:.1} {unit}", bytes as f64 / (1u64 << (10 * power)) as f64)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_use_powers_of_1024() {
        let sizes = [0, 1023, 1536, u64::MAX].map(human_size);
        assert_eq!(sizes, ["0 B", "1023 B", "1.5 KiB", "16.0 EiB"]);
    }

    #[test]
    fn sizes_are_read_as_people_type_them() {
        for text in ["16M", "16m", "16MiB", "16MB", " 16 mb ", "16384K", "16777216", "16777216B"] {
            assert_eq!(parse_size(text), Ok(16 << 20), "{text}");
        }
        assert_eq!(parse_size("1.5G"), Ok(3 << 29));
        for text in ["", "M", "-1", "16X", "1,5M", "1.2.3", "16MM", "99999P"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}

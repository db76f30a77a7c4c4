use proptest::prelude::*;

use super::calendar::{date_of, days_of};
use super::pattern::Field;
use super::typing::Typed;
use super::*;
use crate::codec::testing::{
    Rng, check_property, check_spec_examples, check_stage, damage, decode_stage, samples,
};
use crate::codec::{Chain, Encoded};

const COMMAS: Syntax = Syntax::Delimited { separator: b',', fields: 0 };
const SYNTAXES: [Syntax; 4] = [COMMAS, Syntax::Json, Syntax::Sql, Syntax::Log];

fn packed_len(text: &[u8]) -> usize {
    let chain = Chain::known("columns+bwt+arith");
    let coded = chain.encode(text).unwrap();
    assert!(chain.decode(&coded, text.len()).unwrap() == text);
    coded.len()
}

fn plain_len(text: &[u8]) -> usize {
    Chain::known("bwt+arith").encode(text).unwrap().len()
}

#[test]
fn passes_the_common_checks() {
    check_stage("columns");
    check_spec_examples(include_str!("../../../spec/stages/columns.md"));
}

#[test]
fn each_syntax_is_told_from_any_place_in_it() {
    let table = Syntax::Delimited { separator: b',', fields: 7 };
    let texts =
        [samples::csv, samples::json_lines, samples::sql, samples::log].map(|make| make(200));
    for (text, syntax) in texts.iter().zip([table, Syntax::Json, Syntax::Sql, Syntax::Log]) {
        for start in (0..3000).step_by(7) {
            assert_eq!(Syntax::at_start_of(&text[start..]), Some(syntax), "at {start}");
        }
    }
}

#[test]
fn narrow_tables_with_spaces_and_long_statements_are_told_too() {
    let series = samples::records(200, |[_, time, .., total]| format!("{time},{total}\n"));
    let names = samples::records(200, |[id, time, city, ..]| {
        format!("{id},Old {city},New {city},{time}\n")
    });
    let statements = samples::records(40, |fields| {
        let values = vec![fields[4].as_str(); 90].join(", ");
        format!("INSERT INTO t ({}) VALUES ({values});\n", ["some_name"; 90].join(", "))
    });
    let table = |fields| Syntax::Delimited { separator: b',', fields };
    for (text, syntax) in [(series, table(2)), (names, table(4)), (statements, Syntax::Sql)] {
        assert_eq!(Syntax::at_start_of(&text[100..]), Some(syntax));
    }
}

#[test]
fn prose_source_code_and_noise_are_no_records() {
    let source = include_bytes!("../chain.rs").to_vec();
    for text in [Rng::new(1).text(10_000), source, Rng::new(2).bytes(10_000)] {
        let starts = (0..text.len() - 2000).step_by(500);
        assert_eq!(starts.filter_map(|start| Syntax::at_start_of(&text[start..])).next(), None);
    }
}

#[test]
fn every_kind_of_record_costs_little_more_than_its_random_parts() {
    // The seconds, the city, the price and the fee.
    let bound = (5.33 + 2.33 + 16.46 + 9.82) * 4000.0 / 8.0;
    for make in [samples::csv, samples::json_lines, samples::sql, samples::log] {
        let text = make(4000);
        let len = packed_len(&text);
        assert!((len as f64) < 1.12 * bound, "{len} for {}", String::from_utf8_lossy(&text[..80]));
        assert!(len < plain_len(&text) * 2 / 3);
    }
}

#[test]
fn a_table_keeps_its_gain_however_it_was_saved() {
    let rows = |write: &dyn Fn([String; 7]) -> String| samples::records(3000, write);
    let plain = samples::csv(3000);
    let now_and_then = |fields: &[String; 7]| fields[0].ends_with("13");
    let forms = [
        ("semicolons", rows(&|fields| fields.join(";").replace('.', ",") + "\r\n")),
        ("tabs", rows(&|fields| fields.join("\t") + "\n")),
        ("bars", rows(&|fields| fields.join(" | ") + "\r")),
        ("quotes", rows(&|fields| format!("\"{}\"\n", fields.join("\",\"")))),
        (
            "decimal commas in quotes",
            rows(&|fields| format!("\"{}\"\n", fields.map(|f| f.replace('.', ",")).join("\",\""))),
        ),
        (
            "line ends in quotes",
            rows(&|fields| fields.join(",").replace("Oslo", "\"Oslo,\n\"\"east\"\"\"") + "\n"),
        ),
        ("a mark and a title", [b"\xef\xbb\xbfSales, 2024\n\n", &plain[..]].concat()),
        (
            "empty rows",
            rows(&|fields| {
                fields.join(",") + if now_and_then(&fields) { "\n\n,,,,,,\n" } else { "\n" }
            }),
        ),
        (
            "ragged rows",
            rows(&|fields| fields[..if now_and_then(&fields) { 4 } else { 7 }].join(",") + "\n"),
        ),
        ("a start inside a row", plain[50..].to_vec()),
    ];
    let limit = packed_len(&plain) * 11 / 10;
    for (form, text) in forms {
        assert!(packed_len(&text) < limit, "{form}: {} is not below {limit}", packed_len(&text));
    }
}

#[test]
fn tables_in_one_file_keep_their_own_columns() {
    let first = samples::csv(2000);
    let second = samples::records(2000, |[id, time, city, ..]| format!("{city},{time},{id}\n"));
    let apart = packed_len(&first) + packed_len(&second);
    assert!(packed_len(&[&first, &b"\ncity,time,id\n"[..], &second].concat()) < apart + apart / 20);
}

#[test]
fn each_kind_of_value_is_read_as_the_right_number() {
    let cases: [(&[&str], &[i64]); 12] = [
        (&["7", "-12", "0"], &[7, -12, 0]),
        (&["007", "120"], &[7, 120]),
        (&["1.5", "-0.25", "3"], &[150, -25, 300]),
        (&["1,50", "12,00"], &[150, 1200]),
        (&["$1,234.50", "$12.25", "$7,000,000.00"], &[123_450, 1225, 700_000_000]),
        (&["12ms", "7ms"], &[12, 7]),
        (&["1970-01-02", "2024-02-29"], &[86_400, 1_709_164_800]),
        (&["13.01.1970 00:00", "31.12.1969 23:59"], &[12 * 86_400, -60]),
        (&["1/13/1970", "12/1/1970"], &[12 * 86_400, 334 * 86_400]),
        (&["01/Feb/1970:00:00:01.5", "01/Jan/1970:01:00:00.0"], &[31 * 864_000 + 15, 36_000]),
        (&["10.0.0.1", "192.168.1.255"], &[0x0a00_0001, 0xc0a8_01ff]),
        (&["0x1f2e", "0x00a1", "0x9b0c"], &[0x1f2e, 0xa1, 0x9b0c]),
    ];
    for (words, numbers) in cases {
        let bytes = Vec::from_iter(words.iter().map(|word| word.as_bytes()));
        let typed = Typed::of(&bytes, &[1; 3]).unwrap();
        assert_eq!(typed.forms.len(), 1, "{words:?}");
        assert_eq!(
            Vec::from_iter(typed.readings.iter().map(|&(_, number)| number)),
            numbers,
            "{words:?}"
        );
    }
    let uuids =
        [&b"123e4567-e89b-12d3-a456-426614174000"[..], b"00000000-0000-4000-8000-0000000000ff"];
    assert_eq!(
        Typed::of(&uuids, &[1; 2]).unwrap().forms[0].fields[0],
        Field::HexText { len: 4, is_upper: false }
    );
}

#[test]
fn the_calendar_goes_day_by_day() {
    let mut date = [1599, 12, 31];
    for days in days_of(date) + 1..days_of([2401, 1, 1]) {
        let [year, month, day] = date;
        let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let last = [31, 28 + i64::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
            [month as usize - 1];
        date = if day < last {
            [year, month, day + 1]
        } else {
            [year + month / 12, month % 12 + 1, 1]
        };
        assert_eq!((date_of(days), days_of(date)), (date, days));
    }
    assert_eq!(date_of(0), [1970, 1, 1]);
}

/// The encoder falls back if its proof fails, which would hide a fault. So this asks for the columns.
#[test]
fn odd_values_never_fail_the_proof() {
    let words = [
        "",
        "0",
        "-0",
        "-0.0",
        "1e-07",
        ".5",
        "5.",
        "+3",
        "NA",
        "9223372036854775807",
        "-9223372036854775807",
        "99999999999999999999",
        "0.1234567890123456789",
        "2024-02-30",
        "9999-12-31 23:59:59.123456789",
        "0000-01-01",
        "24:00",
        "0xFFFFFFFFFFFFFFFF",
        "256.1.1.1",
        "1,000",
        "\"a\"\"b\"",
        "'",
        "\u{ff}",
        "{",
        "]",
        "(",
    ];
    let row = prop::collection::vec(prop::sample::select(words.to_vec()), 3);
    check_property(200, prop::collection::vec(row, 10..80), |rows| {
        let line = |(index, row): (usize, &Vec<&str>)| format!("({index},{})\n", row.join(","));
        let text = String::from_iter(rows.iter().enumerate().map(line));
        let text = Vec::from_iter(text.chars().map(|letter| letter as u8));
        for syntax in [COMMAS, Syntax::Json, Syntax::Log] {
            assert!(
                encode(&text, syntax, Effort::THOROUGH).is_some(),
                "{syntax:?}: {}",
                text.escape_ascii()
            );
        }
    });
}

#[test]
fn the_longest_widest_and_deepest_records_come_back() {
    let numbers = || (0..100_000).map(|number| (number * 7919 % 1000).to_string());
    let wide = Vec::from_iter(numbers()).join(",") + "\n";
    let deep = String::from_iter(numbers().map(|number| format!("{{\"k\":[{number},")))
        + &"]}".repeat(100_000);
    let many_keys = String::from_iter(
        numbers().enumerate().map(|(key, number)| format!("\"{key}\":{{\"n\":{number}}},")),
    );
    for (text, syntax) in [
        (wide.repeat(6), COMMAS),
        (wide, Syntax::Log),
        (deep, Syntax::Json),
        (many_keys, Syntax::Json),
    ] {
        assert!(encode(text.as_bytes(), syntax, Effort::USUAL).is_some(), "{syntax:?}");
    }
}

#[test]
fn damaged_columns_give_an_error_or_the_right_size() {
    let texts =
        [samples::csv, samples::json_lines, samples::sql, samples::log].map(|make| make(60));
    let intact = Vec::from_iter(texts.iter().zip(SYNTAXES).map(|(text, syntax)| {
        (encode(text, syntax, Effort::THOROUGH).unwrap().encoded, text.len())
    }));
    check_property(3000, (0..4usize, 0..6usize, damage()), |(text, part, damage)| {
        let (Encoded { mut head, mut parts }, size) = intact[text].clone();
        damage.apply(parts.get_mut(part % 5).unwrap_or(&mut head));
        if let Ok(decoded) = decode_stage("columns", &Encoded { head, parts }, size) {
            assert_eq!(decoded.len(), size);
        }
    });
}

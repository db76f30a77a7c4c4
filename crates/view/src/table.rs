//! Tables and numbers for people to read.

use std::io::{self, Write};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Align {
    Left,
    Right,
}

pub struct Table {
    pub columns: &'static [(&'static str, Align)],
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let titles: Vec<String> = self.columns.iter().map(|column| column.0.into()).collect();
        let lines = || [&titles].into_iter().chain(&self.rows);
        let width = |i: usize| lines().map(|row| row[i].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..titles.len()).map(width).collect();
        lines().try_for_each(|row| {
            let cells =
                row.iter().zip(self.columns).zip(&widths).map(|((cell, column), &width)| {
                    let padding = " ".repeat(width - cell.chars().count());
                    if column.1 == Align::Left {
                        format!("{cell}{padding}")
                    } else {
                        padding + cell
                    }
                });
            writeln!(out, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())
        })
    }
}

/// Such as "1,234,567".
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Such as "1 file" or "1,200 files".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// How many times smaller `stored` is than `raw`.
pub fn ratio(raw: u64, stored: u64) -> f64 {
    raw as f64 / stored.max(1) as f64
}

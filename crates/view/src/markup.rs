//! The frame of a page, and its tables.

use super::table::{Align, Table};

pub const DOCTYPE: &str = "<!doctype html>";
const STYLE: &str = include_str!("style.css");

pub fn page(title: &str, body: &str) -> String {
    let title = text(title);
    format!(
        "{DOCTYPE}\n<html lang=\"en\"><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{STYLE}</style>\n<h1>{title}</h1>\n{body}</html>\n"
    )
}

/// Safe as an element's content, and as an attribute in double quotes.
pub fn text(content: &str) -> String {
    content.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// `prefix` gives markup for the start of a row's first cell.
pub fn table(table: &Table, prefix: impl Fn(&str) -> String) -> String {
    let cell = |tag: &str, align: Align, content: String| {
        let class = if align == Align::Right { " class=\"number\"" } else { "" };
        format!("<{tag}{class}>{content}</{tag}>")
    };
    let titles: String = table.columns.iter().map(|c| cell("th", c.1, text(c.0))).collect();
    let rows = table.rows.iter().map(|row| {
        let cells = row.iter().zip(table.columns).enumerate().map(|(i, (content, column))| {
            let prefix = if i == 0 { prefix(content) } else { String::new() };
            cell("td", column.1, prefix + &text(content))
        });
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    });
    let rows: String = rows.collect();
    format!("<div class=\"wide\"><table>\n<tr>{titles}</tr>\n{rows}</table></div>\n")
}

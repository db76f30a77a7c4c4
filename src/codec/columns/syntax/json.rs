//! JSON and JSON Lines. A scalar's column is named by the path of keys that leads to it, and a row
//! ends with each item of an array.

use std::collections::HashMap;

use super::string_end;
use crate::codec::columns::sheet::{Sheet, hash_bytes, hash_word};

/// Deeper containers are only counted.
const MAX_DEPTH: usize = 64;
/// Objects at one path with more different keys than this use them as data, such as names or ids.
const MAX_KEYS: usize = 160;
/// The first items of an array have columns of their own, as the two of a coordinate should. An array
/// in an array may be the row of a table, so more of its items do.
const OWN_ITEMS: u64 = 4;
const OWN_ITEMS_IN_ROW: u64 = 32;
const MAX_VALUES_IN_ROW: usize = 1024;
/// No more paths are told apart.
const MAX_PATHS: usize = 1 << 15;

// These stand in a path for what has no name.
const ANY_ITEM: u64 = u64::MAX;
const ANY_KEY: u64 = u64::MAX - 1;
const KEY_ITSELF: u64 = u64::MAX - 2;

/// Whether keys in quotes follow braces and commas, as they do not in a quoted CSV field.
pub fn is_likely(probe: &[u8]) -> bool {
    let ends_key = |at: &usize| {
        let before = probe[..*at].trim_ascii_end();
        before.ends_with(b"\"") && !before.ends_with(b"\"\"")
    };
    memchr::memchr_iter(b':', probe).filter(ends_key).count() >= 3
}

#[derive(Clone, Copy, Default)]
struct Container {
    path: u64,
    is_array: bool,
    is_in_array: bool,
    /// The items so far, in an array.
    items: u64,
    /// The path of the latest key, in an object.
    member: u64,
    has_data_keys: bool,
}

#[derive(Default)]
struct Paths {
    /// The paths of the keys that are taken as names.
    known: hashbrown::HashTable<u64>,
    /// For the path of each object, how many different keys it has had.
    key_counts: HashMap<u64, usize>,
}

impl Paths {
    /// Whether `member`, a key of objects at the path `object`, is a name and not data.
    fn is_name(&mut self, object: u64, member: u64) -> bool {
        if self.known.find(member, |&known| known == member).is_some() {
            return true;
        }
        if self.known.len() == MAX_PATHS {
            return false;
        }
        let count = self.key_counts.entry(object).or_default();
        *count += 1;
        if *count <= MAX_KEYS {
            self.known.insert_unique(member, member, |&known| known);
        }
        *count <= MAX_KEYS
    }
}

struct Parser<'a, 'b> {
    sheet: &'b mut Sheet<'a>,
    /// The text may start inside any containers. Until one opens, this stands for them all.
    current: Container,
    outer: Vec<Container>,
    too_deep: usize,
    paths: Paths,
}

pub fn parse(sheet: &mut Sheet<'_>) {
    let text = sheet.text;
    let current = Container::default();
    let mut parser =
        Parser { sheet, current, outer: Vec::new(), too_deep: 0, paths: Paths::default() };
    let mut at = 0;
    while let Some(&byte) = text.get(at) {
        let start = at;
        at += 1;
        match byte {
            b'{' | b'[' => parser.open(byte == b'[', start),
            b'}' | b']' => parser.close(at),
            b'"' => match string_end(text, start) {
                Ok(end) => at = parser.string(start, end),
                Err(end) => at = end,
            },
            b'-' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
                let is_inside = |byte: &u8| byte.is_ascii_alphanumeric() || b".+-".contains(byte);
                at += text[at..].iter().take_while(|byte| is_inside(byte)).count();
                parser.scalar(start, at);
            }
            _ => {}
        }
    }
}

impl Parser<'_, '_> {
    fn open(&mut self, is_array: bool, start: usize) {
        let outer = self.current;
        // A line of JSON Lines starts afresh, even after one that was cut short.
        let starts_line = !is_array && self.sheet.text[..start].ends_with(b"\n") && !outer.is_array;
        if starts_line {
            (self.current, self.too_deep) = (Container::default(), 0);
            self.outer.clear();
        }
        if self.outer.len() == MAX_DEPTH {
            self.too_deep += 1;
            return;
        }
        let is_item = self.current.is_array || self.current.member == 0;
        let path =
            if is_item { hash_word(self.current.path, ANY_ITEM) } else { self.current.member };
        self.current.items += 1;
        self.outer.push(self.current);
        self.current = Container { path, is_array, is_in_array: is_item, ..Container::default() };
    }

    fn close(&mut self, end: usize) {
        if self.too_deep > 0 {
            self.too_deep -= 1;
            return;
        }
        let was_item = self.current.is_in_array || self.outer.is_empty();
        self.current = self.outer.pop().unwrap_or_default();
        if (was_item || self.current.has_data_keys) && self.sheet.values_in_row() > 0 {
            self.sheet.end_row(end);
        }
    }

    /// Takes a key or a value, and gives where to go on.
    fn string(&mut self, start: usize, end: usize) -> usize {
        let text = self.sheet.text;
        match text[end..].trim_ascii_start().first() {
            Some(b':') => self.key(start, end),
            Some(b',' | b'}' | b']') | None => self.scalar(start, end),
            // The text started inside a string, so this one's end is the start of the next.
            Some(_) if !text[end].is_ascii_whitespace() => return end - 1,
            Some(_) => self.scalar(start, end),
        }
        end
    }

    fn key(&mut self, start: usize, end: usize) {
        let object = &mut self.current;
        object.member = hash_bytes(object.path, &self.sheet.text[start..end]);
        object.has_data_keys = !self.paths.is_name(object.path, object.member);
        if object.has_data_keys {
            object.member = hash_word(object.path, ANY_KEY);
            let column = self.sheet.column(hash_word(object.path, KEY_ITSELF));
            self.sheet.value(column, start..end);
        }
    }

    fn scalar(&mut self, start: usize, end: usize) {
        let Container { path, is_array, is_in_array, items, member, has_data_keys } = self.current;
        let own_items = match (is_in_array, self.sheet.text[start]) {
            (true, _) => OWN_ITEMS_IN_ROW,
            (false, b'"') => 0,
            (false, _) => OWN_ITEMS,
        };
        let is_listed = if is_array { items >= own_items } else { member == 0 };
        let name = match (is_listed, is_array) {
            (true, _) => hash_word(path, ANY_ITEM),
            (false, true) => hash_word(path, items),
            (false, false) => member,
        };
        let column = self.sheet.column(name);
        self.sheet.value(column, start..end);
        self.current.items += 1;
        if is_listed || has_data_keys || self.sheet.values_in_row() >= MAX_VALUES_IN_ROW {
            self.sheet.end_row(end);
        }
    }
}

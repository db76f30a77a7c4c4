//! Telling a URL from a path, and keeping its password and its query out of messages.

use std::borrow::Cow;
use std::path::Path;
use std::sync::LazyLock;

use cz::escape;

/// A path that exists keeps its meaning, even in a folder called `http:`.
pub fn is_url(path: &Path) -> bool {
    start_of_url(&path.to_string_lossy()) == Some(0) && !path.exists()
}

/// A URL of any scheme counts, so that one which cz cannot read gets a clear message, without its secrets.
fn start_of_url(text: &str) -> Option<usize> {
    let (before, _) = text.split_once("://")?;
    let start = before.trim_end_matches(|c: char| c.is_ascii_alphanumeric()).len();
    (start < before.len()).then_some(start)
}

/// `url` without its login and its query.
fn public_part(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    // A password may have one of those characters, though it should not. A colon is then followed by no port.
    let is_cut = !authority.ends_with(']')
        && authority
            .rsplit_once(':')
            .is_some_and(|(_, port)| !port.contains('@') && port.parse::<u16>().is_err());
    let login_size = if is_cut { rest } else { authority }.rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", rest[login_size..].split(['?', '#']).next().unwrap_or_default())
}

/// `text`, with only the public part of each URL that was typed. Any argument may be one, even by mistake.
pub fn redact(text: &str) -> Cow<'_, str> {
    static TYPED: LazyLock<Vec<String>> = LazyLock::new(|| {
        let forms = std::env::args_os()
            .flat_map(|arg| [escape(arg.as_encoded_bytes()), arg.to_string_lossy().into()]);
        let mut urls =
            Vec::from_iter(forms.filter_map(|arg| Some(arg[start_of_url(&arg)?..].to_owned())));
        // One may be the start of another.
        urls.sort_by_key(|url| std::cmp::Reverse(url.len()));
        urls
    });
    let found = TYPED.iter().filter(|url| text.contains(*url));
    found.fold(text.into(), |text, url| text.replace(url, &public_part(url)).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_host_and_the_path_are_shown() {
        for url in ["http://h:8/a@b", "http://me:pw@h:8/a@b?k=me@x#y", "http://me:p@w@h:8/a@b#y"] {
            assert_eq!(public_part(url), "http://h:8/a@b");
        }
        for url in ["https://me:p/w@h/a?k", "https://me:p?w@h/a", "https://me:p#w@h/a"] {
            assert_eq!(public_part(url), "https://h/a");
        }
        assert_eq!(public_part("http://[::1]/a@b?k"), "http://[::1]/a@b");
    }
}

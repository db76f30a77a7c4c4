//! A file on a web server, read by ranges.
//!
//! Every answer must be of the same version of the file as the first, so two versions are never mixed. A
//! transfer that breaks goes on from where it stopped.

mod client;
mod failure;
mod retries;
#[cfg(test)]
mod tests;
mod url;

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ureq::BodyReader;
use ureq::http::Uri;

pub use self::client::Client;
use self::client::{Answer, Version};
use self::failure::Failure;
use self::retries::Retries;
pub use self::url::Url;
use super::{HEAD_SIZE, ReadAt, TAIL_SIZE, read_in_parallel};
use crate::error::ActionContext;
use crate::workers::lock;
use crate::{Error, Result};

/// After a read has given up, others fail at once for this long, and do not each wait for the server.
const OUTAGE_TIME: Duration = Duration::from_secs(2);

pub enum Opened {
    Seekable(HttpFile),
    /// The server ignores ranges.
    Pipe(Box<Download>),
}

pub struct HttpFile {
    remote: Arc<Remote>,
    /// The bytes that came with opening, by their offsets.
    known: Vec<(u64, Vec<u8>)>,
}

/// One version of the file at a URL.
struct Remote {
    client: Client,
    url: Url,
    version: Version,
    /// Where the URL redirects to, until that fails. Asking there saves a round trip.
    shortcut: Mutex<Option<Uri>>,
    last_failure: Mutex<Option<(Instant, Error)>>,
}

/// Reads a range of a file, with as many requests as that takes.
pub struct Download {
    remote: Arc<Remote>,
    /// What is still to come. It ends at `u64::MAX` if the size is not known.
    range: Range<u64>,
    body: Option<BodyReader<'static>>,
    retries: Retries,
}

/// Opens the file, and fetches its head and its tail on the way.
pub fn open(client: &Client, url: &Url) -> Result<Opened> {
    let tail = || {
        let answer = client.get(&url.0, Some(&format!("-{TAIL_SIZE}"))).ok()??;
        let (start, mut bytes) = (answer.start?, Vec::new());
        answer.body.take(TAIL_SIZE).read_to_end(&mut bytes).ok()?;
        Some((answer.version, start, bytes))
    };
    std::thread::scope(|scope| {
        // Not every server counts a range from the end. The tail is then fetched when it is read.
        let tail = std::thread::Builder::new().spawn_scoped(scope, tail);
        let mut opened = open_head(client, url, HEAD_SIZE)?;
        if let Opened::Seekable(file) = &mut opened
            && let Some((version, start, bytes)) = tail.ok().and_then(|tail| tail.join().ok()?)
            && version == file.remote.version
        {
            file.known.push((start, bytes));
        }
        Ok(opened)
    })
}

/// Opens the file with one request, for its first `count` bytes.
pub fn open_head(client: &Client, url: &Url, count: u64) -> Result<Opened> {
    let Answer { start, version, uri, body } = named(first_answer(client, url, count), url)?;
    let size = version.size.unwrap_or(u64::MAX);
    // A redirect drops the login, even if it stays on the same server.
    let shortcut = (uri != url.0 && !url.has_login()).then_some(uri).into();
    let (client, url, last_failure) = (client.clone(), url.clone(), Mutex::default());
    let remote = Arc::new(Remote { client, url, version, shortcut, last_failure });
    let download = |end| Download { body: Some(body), ..Download::new(&remote, 0..end) };
    if start.is_none() {
        return Ok(Opened::Pipe(download(size).into()));
    }
    let mut head = Vec::new();
    named(download(count.min(size)).read_to_end(&mut head), &remote.url)?;
    Ok(Opened::Seekable(HttpFile { remote, known: vec![(0, head)] }))
}

fn first_answer(client: &Client, url: &Url, count: u64) -> io::Result<Answer> {
    let (mut retries, mut range) = (Retries::default(), Some(format!("0-{}", count - 1)));
    loop {
        match client.get(&url.0, range.as_deref()) {
            Ok(Some(answer)) if answer.start.unwrap_or(0) == 0 => return Ok(answer),
            // The file is empty, or the server's ranges are of no use.
            Ok(_) if range.take().is_some() => {}
            Ok(_) => {
                return Err(io::Error::other("the server sends a part that was not asked for"));
            }
            // Later on that may be a server that restarts. At first it is more likely a wrong address.
            Err(Failure { error, .. }) if error.kind() == ErrorKind::ConnectionRefused => {
                return Err(error);
            }
            Err(failure) => retries.after(failure, 0, &client.monitor)?,
        }
    }
}

fn named<T>(result: io::Result<T>, url: &Url) -> Result<T> {
    result.at("read", url.name().as_os_str().as_encoded_bytes())
}

impl Remote {
    /// A body that starts where `range` does.
    fn request(&self, range: &Range<u64>) -> std::result::Result<BodyReader<'static>, Failure> {
        let last = self.version.size.map_or(String::new(), |_| (range.end - 1).to_string());
        let get = |uri| self.client.get(uri, Some(&format!("{}-{last}", range.start)));
        let shortcut = lock(&self.shortcut).clone();
        let answer = match shortcut.as_ref().map(get) {
            // Where a redirect leads is often signed, and valid only for minutes.
            None | Some(Err(Failure { is_transient: false, .. })) => {
                *lock(&self.shortcut) = None;
                get(&self.url.0)
            }
            Some(answer) => answer,
        };
        let Answer { start, version, mut body, .. } = answer?.ok_or_else(Failure::changed)?;
        let sizes_differ = version.size.zip(self.version.size).is_some_and(|(new, old)| new != old);
        if sizes_differ || version.tag != self.version.tag {
            return Err(Failure::changed());
        }
        let unwanted = range.start.checked_sub(start.unwrap_or(0)).ok_or_else(Failure::broken)?;
        if unwanted > 0 && version.tag.is_none() {
            let why = "the transfer broke off, and the server gives no way to go on with it";
            return Err(Failure::lasting(ErrorKind::ConnectionAborted, why));
        }
        match io::copy(&mut (&mut body).take(unwanted), &mut io::sink())? == unwanted {
            true => Ok(body),
            false => Err(Failure::broken()),
        }
    }
}

impl Download {
    fn new(remote: &Arc<Remote>, range: Range<u64>) -> Self {
        Self { remote: Arc::clone(remote), range, body: None, retries: Retries::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.range.is_empty()
    }

    fn read_once(&mut self, out: &mut [u8]) -> std::result::Result<usize, Failure> {
        let mut body = self.body.take().map_or_else(|| self.remote.request(&self.range), Ok)?;
        let count = (&mut body).take(self.range.end - self.range.start).read(out)?;
        self.range.start += count as u64;
        match count {
            0 if self.remote.version.size.is_some() => return Err(Failure::broken()),
            0 => self.range.end = self.range.start,
            // A connection is used again only if its body was read until it gave nothing.
            _ if self.range.is_empty() => _ = body.read(&mut [0]),
            _ => self.body = Some(body),
        }
        Ok(count)
    }

    fn read_with_retries(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            self.remote.client.monitor.check_cancelled()?;
            match self.read_once(out) {
                Ok(count) => return Ok(count),
                Err(failure) => {
                    self.retries.after(failure, self.range.start, &self.remote.client.monitor)?
                }
            }
        }
    }
}

impl Read for Download {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.is_empty() || out.is_empty() {
            return Ok(0);
        }
        if let Some((time, error)) = &*lock(&self.remote.last_failure)
            && time.elapsed() < OUTAGE_TIME
        {
            return Err(error.duplicate().into());
        }
        named(self.read_with_retries(out), &self.remote.url).map_err(|error| {
            if !matches!(error, Error::Cancelled) {
                *lock(&self.remote.last_failure) = Some((Instant::now(), error.duplicate()));
            }
            error.into()
        })
    }
}

impl ReadAt for HttpFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.remote.version.size.unwrap_or_default())
    }

    fn read_exact_at(&self, mut offset: u64, mut out: &mut [u8]) -> io::Result<()> {
        for (start, bytes) in &self.known {
            let skipped = offset.checked_sub(*start).and_then(|count| usize::try_from(count).ok());
            let count =
                skipped.and_then(|count| bytes.get(count..)).unwrap_or_default().read(out)?;
            (offset, out) = (offset + count as u64, &mut out[count..]);
        }
        Download::new(&self.remote, offset..offset + out.len() as u64).read_exact(out)
    }

    fn read_ranges(&self, ranges: &mut [(u64, &mut [u8])]) -> io::Result<()> {
        read_in_parallel(ranges, |(offset, out)| self.read_exact_at(*offset, out))
    }
}

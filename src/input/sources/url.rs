//! Opening an archive on a web server, as one file or in volumes.

use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;

use cz_os::name_bytes;

use super::numbered::{NumberedVolumes, VolumeBytes};
use crate::error::ActionContext;
use crate::format::segment::{END_FRAME_SIZE, SIGNATURE, has_signature, is_end_frame};
use crate::input::Input;
use crate::output::volumes::names::{self, VolumeSet, volume_path};
use crate::report::{Warning, WarningKind};
use crate::source::http::{self, Client, HttpFile, Opened, Url};
use crate::source::{READ, ReadAt, Source, SourceCursor, read_in_parallel};
use crate::{Error, ReadOptions, Result};

/// A server cannot be asked for a list of the volumes. So this many are tried at once, until none of them is there.
const VOLUMES_AT_ONCE: u32 = 16;
/// Fewer come first, since most often the URL is just wrong.
const FIRST_VOLUMES_AT_ONCE: u32 = 3;
/// A server that answers to any name must not keep cz asking for ever.
const MAX_VOLUMES: u32 = 10_000;

impl Input<'_> {
    /// An archive at an `http://` or `https://` URL, of which only what is needed is fetched. Volumes are named as for
    /// [`Input::open`].
    ///
    /// This follows redirects, obeys `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy`, trusts the system's
    /// certificates, and goes on with a transfer that breaks. If the file changes on the server, reading it fails. A
    /// server that ignores ranges is read as a pipe, with a warning. No error or warning shows the URL's password or
    /// query.
    pub fn open_url(url: &str, options: &ReadOptions) -> Result<Self> {
        let (url, input) = (Url::parse(url)?, Self::from_reader(io::empty(), options));
        let (client, path) = (Client::new(&url, &input.resources.monitor)?, url.name());
        let archive = names::split(Path::new(url.path())).map(|(archive, _)| archive);
        let volumes = match (http::open(&client, &url), &archive) {
            (Ok(Opened::Seekable(file)), _) if archive.is_none() || is_whole_archive(&file)? => {
                return Self { path, ..input }.reading_ahead(Arc::new(file));
            }
            (Ok(Opened::Pipe(_)), Some(_)) => return Err(volumes_need_ranges()),
            (Ok(Opened::Pipe(download)), None) => {
                // An empty file has no range that any server could send.
                if !download.is_empty() {
                    let reason = "the server sends no ranges, so this is read from start to end, as a pipe is";
                    let notice = Warning::note(WarningKind::Io, &name_bytes(&path), reason);
                    input.resources.monitor.warn(notice);
                }
                return Ok(Self { path, pipe: download, ..input });
            }
            (Err(error), _) if !is_missing(&error) => return Err(error),
            (opened, _) => {
                let archive = archive.as_deref().and_then(Path::to_str).unwrap_or(url.path());
                match (find_volumes(&client, &url.with_path(archive)?)?, opened) {
                    (Some(volumes), _) => Arc::new(volumes),
                    (None, Ok(Opened::Seekable(file))) => {
                        return Self { path, ..input }.reading_ahead(Arc::new(file));
                    }
                    (None, opened) => return Err(opened.err().unwrap_or_else(volumes_need_ranges)),
                }
            }
        };
        volumes.report_faults(&input.resources.monitor);
        let input =
            Self { path: volumes.archive().into(), volumes: Some(Arc::clone(&volumes)), ..input };
        input.reading_ahead(Arc::new(Joined(volumes)))
    }
}

fn volumes_need_ranges() -> Error {
    Error::Invalid("the server sends no ranges, so the volumes must be downloaded first".into())
}

/// An object store says "forbidden" to those who may not list what it has.
fn is_missing(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if matches!(source.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied))
}

/// A whole archive stands for itself, even if it is named as a volume.
fn is_whole_archive(file: &HttpFile) -> Result<bool> {
    let Some(end) = file.size().doing(READ)?.checked_sub(END_FRAME_SIZE as u64) else {
        return Ok(false);
    };
    let (mut head, mut tail) = ([0; SIGNATURE.len()], [0; END_FRAME_SIZE]);
    file.read_exact_at(0, &mut head)
        .and_then(|()| file.read_exact_at(end, &mut tail))
        .doing(READ)?;
    Ok(has_signature(&head) && is_end_frame(&tail))
}

/// `None` if the server has no volume of `archive`.
fn find_volumes(client: &Client, archive: &Url) -> Result<Option<NumberedVolumes>> {
    let open = |number| {
        let url =
            archive.with_path(&volume_path(Path::new(archive.path()), number).to_string_lossy())?;
        match http::open_head(client, &url, 1) {
            Ok(Opened::Seekable(file)) => Ok(Some(file)),
            Ok(Opened::Pipe(download)) if download.is_empty() => Ok(None),
            Ok(Opened::Pipe(_)) => Err(volumes_need_ranges()),
            Err(error) if is_missing(&error) => Ok(None),
            Err(error) => Err(error),
        }
    };
    let mut files = Vec::<Option<HttpFile>>::new();
    let mut count = FIRST_VOLUMES_AT_ONCE;
    loop {
        let mut tried = Vec::from_iter(
            (files.len() as u32 + 1..).take(count as usize).map(|number| (number, None)),
        );
        read_in_parallel(
            &mut tried,
            |(number, file)| Ok(open(*number).map(|found| *file = found)?),
        )
        .doing(READ)?;
        if tried.iter().all(|(_, file)| file.is_none()) {
            break;
        }
        files.extend(tried.into_iter().map(|(_, file)| file));
        if files.len() > MAX_VOLUMES as usize {
            return Err(Error::Invalid(format!(
                "the server has more than {MAX_VOLUMES} volumes; download them first"
            )));
        }
        count = VOLUMES_AT_ONCE;
    }
    while files.pop_if(|file| file.is_none()).is_some() {}
    let sizes = Vec::from_iter(files.iter().map(|file| file.as_ref()?.size().ok()));
    let numbers = (1..).zip(&sizes).filter_map(|(number, size)| size.and(Some(number))).collect();
    let set = VolumeSet { archive: archive.name(), numbers, aside_count: 0 };
    Ok((!files.is_empty()).then(|| NumberedVolumes::new(set, sizes, Box::new(files))))
}

impl VolumeBytes for Vec<Option<HttpFile>> {
    fn read_at(&self, index: u64, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let file = self[index as usize].as_ref().ok_or(ErrorKind::NotFound)?;
        file.read_exact_at(offset, out).map(|()| out.len())
    }
}

/// Volumes on a server, as one piece of storage.
struct Joined(Arc<NumberedVolumes>);

impl ReadAt for Joined {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        SourceCursor::new(&self.0, offset).read_exact(out)
    }

    fn read_ranges(&self, ranges: &mut [(u64, &mut [u8])]) -> io::Result<()> {
        read_in_parallel(ranges, |(offset, out)| self.read_exact_at(*offset, out))
    }
}

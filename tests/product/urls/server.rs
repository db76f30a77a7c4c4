//! A web server on loopback that serves a scratch folder, and misbehaves as a test asks.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crate::scratch::Scratch;

#[derive(Clone)]
pub struct Request {
    /// As the request's first line has it.
    pub target: String,
    pub headers: Vec<String>,
    /// How many requests have come before it.
    pub number: usize,
}

pub struct Answer {
    pub status: u16,
    pub headers: Vec<String>,
    pub body: Vec<u8>,
    /// The connection is closed after so many bytes of the body.
    pub cut_at: usize,
}

type Change = dyn Fn(&Request, &mut Answer) + Send + Sync;

pub struct Server {
    pub url: String,
    /// Each request, and the bytes that were sent for it.
    log: Arc<Mutex<Vec<(Request, usize)>>>,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut fields = self.headers.iter().filter_map(|line| line.split_once(": "));
        fields.find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }
}

impl Answer {
    pub fn empty(status: u16, headers: &[String]) -> Self {
        Self { status, headers: headers.into(), body: Vec::new(), cut_at: usize::MAX }
    }

    /// `range` is as a request has it.
    pub fn of_file(file: &[u8], range: Option<&str>) -> Self {
        let tag = format!("ETag: \"{:x}\"", crc32fast::hash(file));
        let Some((first, last)) =
            range.and_then(|range| range.strip_prefix("bytes=")?.split_once('-'))
        else {
            return Self { body: file.into(), ..Self::empty(200, &[tag]) };
        };
        let (start, end) = match (first.parse::<usize>(), last.parse::<usize>()) {
            (Ok(first), last) => (first, last.map_or(file.len(), |last| file.len().min(last + 1))),
            (Err(_), count) => (file.len().saturating_sub(count.unwrap()), file.len()),
        };
        if start >= end {
            return Self::empty(416, &[]);
        }
        let range = format!("Content-Range: bytes {start}-{}/{}", end - 1, file.len());
        Self { body: file[start..end].into(), ..Self::empty(206, &[tag, range]) }
    }
}

impl Server {
    pub fn new(s: &Scratch) -> Self {
        Self::changing(s, |_, _| {})
    }

    /// `change` sees each answer before it is sent.
    pub fn changing(
        s: &Scratch,
        change: impl Fn(&Request, &mut Answer) + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), log: Arc::default() };
        let (folder, log, change) = (s.path(""), Arc::clone(&server.log), Arc::new(change));
        std::thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let (folder, log, change) = (folder.clone(), Arc::clone(&log), Arc::clone(&change));
                std::thread::spawn(move || serve(&connection, folder, &log, &*change));
            }
        });
        server
    }

    /// The requests since the last call, and the bytes that were sent for them.
    pub fn take_log(&self) -> (Vec<Request>, usize) {
        let (requests, sizes): (_, Vec<_>) =
            std::mem::take(&mut *self.log.lock().unwrap()).into_iter().unzip();
        (requests, sizes.iter().sum())
    }
}

fn serve(
    mut connection: &TcpStream,
    folder: PathBuf,
    log: &Mutex<Vec<(Request, usize)>>,
    change: &Change,
) -> Option<()> {
    connection.set_nodelay(true).ok()?;
    let mut lines = BufReader::new(connection).lines().map_while(Result::ok);
    loop {
        let target = lines.next()?.split(' ').nth(1)?.to_owned();
        let headers = lines.by_ref().take_while(|line| !line.is_empty()).collect();
        let mut log = log.lock().unwrap();
        let request = Request { target, headers, number: log.len() };
        let name = request.target.split('?').next()?.rsplit('/').next()?.replace("%20", " ");
        let mut answer = match std::fs::read(folder.join(name)) {
            Ok(file) => Answer::of_file(&file, request.header("range")),
            Err(_) => Answer::empty(404, &[]),
        };
        change(&request, &mut answer);
        let Answer { status, mut headers, body, cut_at } = answer;
        let sent = &body[..body.len().min(cut_at)];
        log.push((request, sent.len()));
        drop(log);
        headers.push(format!("Content-Length: {}", body.len()));
        let head = format!("HTTP/1.1 {status} X\r\n{}\r\n\r\n", headers.join("\r\n"));
        connection
            .write_all(&[head.as_bytes(), sent].concat())
            .ok()
            .filter(|()| sent.len() == body.len())?;
    }
}

//! Reading and writing descriptors that another program may have made non-blocking.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::ops::Deref;
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

/// Waits where the descriptor would answer "try again". The flag cannot just be cleared, since
/// every process that holds the pipe or the terminal shares it.
#[derive(Debug)]
pub struct Blocking<T = File>(pub T);

impl Blocking {
    /// Unlike a drop, this tells of the write errors that network file systems keep until the end.
    pub fn close(self) -> io::Result<()> {
        super::raw::close(self.0)
    }
}

fn retry<T: AsFd>(
    stream: &mut T,
    readiness: PollFlags,
    mut call: impl FnMut(&mut T) -> io::Result<usize>,
) -> io::Result<usize> {
    loop {
        match call(stream) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            done => return done,
        }
        match poll(&mut [PollFd::new(stream, readiness)], None) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
    }
}

impl<T: Read + AsFd> Read for Blocking<T> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        retry(&mut self.0, PollFlags::IN, |stream| stream.read(out))
    }
}

impl<T: Write + AsFd> Write for Blocking<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        retry(&mut self.0, PollFlags::OUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Deref for Blocking {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

//! Reading and writing files, pipes and the console. On Windows all of them wait by themselves.

use std::borrow::Borrow;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::ops::Deref;

use windows_sys::Win32::Foundation::ERROR_PIPE_NOT_CONNECTED;
use windows_sys::Win32::Storage::FileSystem::FILE_TYPE_CHAR;

use super::errors::is_among;
use super::raw;

#[derive(Debug)]
pub struct Blocking<T = File>(pub T);

impl Blocking {
    pub fn close(self) -> io::Result<()> {
        super::file_system::close(self.0)
    }
}

impl<T: Borrow<File>> Read for Blocking<T> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        super::file_system::before_reading_into(out);
        self.0.borrow().read(out)
    }
}

impl<T: Borrow<File>> Write for Blocking<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut file = self.0.borrow();
        // A console would read the bytes in its code page. The standard library gives it UTF-16.
        if raw::file_type(file) == FILE_TYPE_CHAR
            && file.is_terminal()
            && io::stdout().is_terminal()
        {
            let mut console = io::stdout().lock();
            console.write_all(String::from_utf8_lossy(bytes).as_bytes())?;
            return console.flush().map(|()| bytes.len());
        }
        file.write(bytes).map_err(|error| match is_among(&error, &[ERROR_PIPE_NOT_CONNECTED]) {
            true => io::ErrorKind::BrokenPipe.into(),
            false => error,
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Deref for Blocking {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

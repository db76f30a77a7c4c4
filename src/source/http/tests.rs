//! What takes too long with the real limits. `tests/product/urls/` has the rest.

use std::io::Write;
use std::net::TcpListener;

use super::*;
use crate::report::Monitor;

/// The error from a server that sends `answer` to each request, and then nothing more.
fn error_after(answer: &'static str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://me:secret@{}/a.cz?secret", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut connections = Vec::new();
        for mut connection in listener.incoming().flatten() {
            let _ = connection.read(&mut [0; 4096]).and(connection.write_all(answer.as_bytes()));
            connections.push(connection);
        }
    });
    let url = Url::parse(&url).unwrap();
    let client = Client::with_stall_time(&url, &Monitor::new(None), Duration::from_millis(100));
    open(&client.unwrap(), &url).err().unwrap().to_string()
}

#[test]
fn a_server_that_stalls_is_given_up() {
    let half =
        "HTTP/1.1 206 OK\r\nContent-Range: bytes 0-9/10\r\nContent-Length: 10\r\nETag: x\r\n\r\n";
    for error in [error_after(""), error_after(half)] {
        assert!(error.ends_with("/a.cz: the server has stopped answering"), "{error}");
        assert!(!error.contains("secret"), "{error}");
    }
}

//! Servers that refuse, break off, or change the file.

use super::data_set;
use super::server::{Answer, Server};
use crate::scratch::Scratch;

#[test]
fn a_refusal_is_plain_and_no_message_shows_a_password_or_a_query() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in; head -c 9000 a.cz >cut.cz; touch empty.cz");
    let server = Server::changing(&s, |request, answer| match &request.target[..5] {
        "/forb" => *answer = Answer::empty(403, &[]),
        "/loop" => *answer = Answer::empty(302, &["Location: /loop?secret".into()]),
        _ => {}
    });
    let url =
        |name: &str| format!("'{}/{name}?token=secret'", server.url.replace("//", "//me:secret@"));
    for (command, name, status, words) in [
        ("list", "none.cz", 2, "/none.cz: the server has no such file (HTTP 404 Not Found)"),
        ("list", "forbidden", 2, "the server refuses access (HTTP 403 Forbidden)"),
        ("list", "loop", 2, "redirects too many times"),
        ("list", "empty.cz", 3, "it is empty"),
        ("extract", "cut.cz", 3, "/cut.cz: cut short"),
        ("verify --json", "none.cz", 2, "404"),
        ("verify --json", "a.cz", 0, "/a.cz: ok"),
        ("repair a.cz", "b.cz", 2, "cannot write"),
        ("create b.cz", "a.cz", 2, "/a.cz"),
        ("inspect a.cz", "a.cz", 2, "unexpected argument"),
        ("", "a.cz", 2, ""),
    ] {
        let run = s
            .run(&format!("cz {command} {}", url(name)))
            .exits(status)
            .says(words)
            .never_says("secret");
        assert!(!run.text().contains("secret"), "{command}");
    }
    s.run(&format!("cz inspect {} --html map.html; grep secret map.html", url("a.cz"))).exits(1);
    s.run("cz list 'http://me:sec/ret@127.0.0.1/a.cz'")
        .exits(2)
        .says("not valid")
        .never_says("sec");
}

#[test]
fn a_broken_transfer_goes_on_from_where_it_stopped() {
    let s = data_set();
    let server = Server::changing(&s, |request, answer| match request.number % 7 {
        3 => *answer = Answer::empty(503, &[]),
        _ => answer.cut_at = 70_000,
    });
    s.ok(&format!("cz extract {}/a.cz -C out", server.url));
    s.assert_same_tree("in", "out/in");
    assert!(server.take_log().1 < 3_200_000);
}

#[test]
fn a_transfer_that_makes_no_headway_is_given_up_and_is_no_damage() {
    let s = data_set();
    let server = Server::changing(&s, |_, answer| {
        answer.cut_at = if answer.body.len() > 100_000 { 9 } else { usize::MAX }
    });
    let run = s.run(&format!("cz verify {}/a.cz", server.url));
    run.exits(2).says("keeps breaking off").never_says("damage");
    assert!(server.take_log().0.len() < 150);
}

#[test]
fn a_file_that_changes_on_the_server_is_an_error() {
    let s = data_set();
    s.ok("$PYTHON -m zipfile -c a.zip in");
    for (name, growth) in [("a.cz", 0), ("a.cz", 9), ("a.zip", 0)] {
        let mut newer = s.read(name);
        newer[1_500_000] ^= 1;
        newer.resize(newer.len() + growth, 0);
        let server = Server::changing(&s, move |request, answer| {
            if request.number >= 2 {
                *answer = Answer::of_file(&newer, request.header("range"));
            }
        });
        let run =
            s.run(&format!("rm -rf out; cz extract -q {}/{name} -C out --salvage", server.url));
        run.exits(2).says("changed on the server").never_says("damage");
    }
}

#[test]
fn another_scheme_and_an_empty_file_get_their_own_messages() {
    let s = Scratch::new();
    s.write("empty.cz", "");
    for url in ["s3://bucket/a.cz?secret", "ftp://me:secret@127.0.0.1/a.cz"] {
        s.run(&format!("cz verify '{url}'")).exits(2).says("only http://").never_says("secret");
    }
    let url = Server::new(&s).url;
    s.run(&format!("cz list {url}/empty.cz")).exits(3).says("it is empty").never_says("ranges");
}

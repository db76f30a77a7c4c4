//! Archives on a web server.

mod nginx;
mod server;
mod trouble;

use self::server::{Answer, Server};
use crate::mount::while_mounted;
use crate::scratch::{FUSE, Scratch, lacks};
use crate::sealing::{PUBLIC, SECRET};
use crate::seeded::Rng;

/// A tree `in` of 3 MB that does not shrink, and its archive `a.cz`, which has many blocks.
fn data_set() -> Scratch {
    let (s, mut rng) = (Scratch::with_tree(), Rng::new(3));
    (0..30).for_each(|i| s.write(&format!("in/data/{i}"), rng.bytes(100_000)));
    s.ok("cz create -1 a.cz in --block-size 200K");
    s
}

#[test]
fn every_command_that_reads_takes_a_url() {
    let s = data_set();
    s.write("key", SECRET);
    let url = Server::new(&s).url;
    s.ok(&format!(
        "cz snapshot -1 b.cz in --recipient {PUBLIC} --recovery 3; echo new >in/new; cz snapshot b.cz in --identity key
         for args in 'list -l a.cz' 'cat a.cz in/data/7' 'inspect a.cz' 'convert -1 a.cz -' \
             'list --snapshots b.cz --identity key' 'diff b.cz 1 2 --identity key' 'cat b.cz --at 1 --identity key'
         do cz $args >local; cz $(sed -E 's,[ab].cz,{url}/&,' <<<$args) >remote; test -s local; cmp local remote; done
         cz verify {url}/a.cz --against .; cz verify {url}/b.cz --identity key; cz verify {url}/b.cz --no-key
         cz extract {url}/b.cz --identity key -C out -j1 --max-memory 8M
         cp b.cz c.cz; printf xxx | dd of=c.cz bs=1 seek=900000 conv=notrunc; cz repair {url}/c.cz d.cz; cmp b.cz d.cz
         echo rain | cz >'my db.cz'; cz extract '{url}/my db.cz?v=1'; grep rain 'my db'"
    ));
    s.assert_same_tree("in", "out/in");
    s.run(&format!("cz extract {url}/c.cz --identity key --salvage -C saved"))
        .exits(3)
        .says("lost");
    assert!(s.exists("saved/in/new"));
    s.run(&format!("cz add {url}/a.cz in")).exits(2).says("cannot write to one");
}

#[test]
fn only_what_is_needed_is_fetched_and_that_only_once() {
    let s = data_set();
    s.ok("$PYTHON -m zipfile -c a.zip in; cz create -1 v.cz in --block-size 200K --volume-size 700K; tar -czf a.tgz in");
    let server = Server::new(&s);
    let fetched = |script: &str| {
        s.ok(&format!("url={}; {script}", server.url));
        server.take_log().1
    };
    for name in ["a.cz", "a.zip", "v.cz", "v.cz.002"] {
        let bytes = fetched(&format!("cz list $url/{name} | grep -c data/ | grep 30"));
        assert!(bytes < 350_000, "listing {name} took {bytes}");
        let bytes = fetched(&format!("cz cat $url/{name} in/data/7 | cmp - in/data/7"));
        assert!(bytes < 800_000, "one file of {name} took {bytes}");
    }
    for name in ["a.cz", "a.zip", "a.tgz", "v.cz"] {
        let bytes = fetched(&format!(
            "cz extract $url/{name} -C {name}.out; diff -r in/data {name}.out/in/data"
        ));
        assert!(bytes < 3_200_000, "extracting {name} took {bytes}");
    }
}

#[test]
fn extracting_many_small_blocks_takes_few_requests() {
    let s = data_set();
    s.ok("cz create -1 b.cz in --block-size 40K");
    let server = Server::new(&s);
    // Read first, the names take about a request for each block.
    for (option, most) in [("", 6), ("--overwrite", 90)] {
        s.ok(&format!("rm -rf out; cz extract {}/b.cz -C out {option}", server.url));
        s.assert_same_tree("in", "out/in");
        let count = server.take_log().0.len();
        assert!(count <= most, "{count} requests with '{option}'");
    }
}

#[test]
fn no_file_is_extracted_from_the_frames_of_another_archive() {
    let (s, create) = (data_set(), "cz create -1 --block-size 200K --volume-size 300K");
    s.ok(&format!(
        "{create} v.cz in; printf x | dd of=in/data/0 conv=notrunc; {create} w.cz in
         cp w.cz.001 v.cz.001; cat v.cz.0* >mixed.cz"
    ));
    s.run(&format!("cz extract {}/mixed.cz -C out", Server::new(&s).url))
        .exits(3)
        .says("another archive");
    assert!(!s.exists("out/in/data/0"));
}

#[test]
fn a_missing_or_foreign_volume_is_named() {
    let (s, create) = (data_set(), "cz create -1 --block-size 200K --volume-size 300K");
    s.ok(&format!(
        "{create} v.cz in; cp -a in old; printf x | dd of=in/data/0 conv=notrunc; {create} w.cz in"
    ));
    let url = Server::new(&s).url;
    s.run(&format!("mv v.cz.004 kept; cz verify '{url}/v.cz?k=secret'"))
        .exits(3)
        .says("v.cz.004: this volume is missing")
        .never_says("secret");
    s.run(&format!("mv kept v.cz.004; cp w.cz.001 v.cz.001; cz cat {url}/v.cz in/data/0 >got"))
        .exits(3)
        .says("another archive");
    assert_eq!(s.read("got"), b"");
}

#[test]
fn a_mount_reads_from_a_url() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = data_set();
    while_mounted(&s, &format!("{}/a.cz", Server::new(&s).url), "cp -a m/in copy").exits(0);
    s.assert_same_tree("in", "copy");
}

#[test]
fn a_server_without_ranges_is_read_as_a_pipe_even_if_it_breaks_off() {
    let s = data_set();
    let archive = s.read("a.cz");
    let server = Server::changing(&s, move |request, answer| {
        *answer = Answer {
            cut_at: if request.number < 3 { 999_999 } else { usize::MAX },
            ..Answer::of_file(&archive, None)
        }
    });
    s.run(&format!("cz extract {}/a.cz -C out", server.url)).exits(0).says("sends no ranges");
    s.assert_same_tree("in", "out/in");
    assert_eq!(s.run(&format!("cz cat -q {}/a.cz in/empty", server.url)).exits(0).stderr, "");
}

#[test]
fn redirects_are_followed_anew_when_they_expire_and_the_query_and_login_are_sent() {
    let s = data_set();
    let server =
        Server::changing(&s, |request, answer| match request.target.split_once("?valid=") {
            Some((_, until)) if request.number > until.parse().unwrap() => {
                *answer = Answer::empty(403, &[])
            }
            Some(_) => {}
            None if request.target != "/latest?key=a%2Fb" => *answer = Answer::empty(403, &[]),
            None => {
                let until = if request.number < 2 { 6 } else { 9999 };
                *answer = Answer::empty(302, &[format!("Location: /a.cz?valid={until}")])
            }
        });
    s.ok(&format!("cz extract '{}/latest?key=a%2Fb' -C out", server.url));
    s.assert_same_tree("in", "out/in");

    let server = Server::new(&s);
    s.ok(&format!("cz list {}/a.cz", server.url.replace("//", "//me:p%40ss@")));
    assert!(
        server
            .take_log()
            .0
            .iter()
            .all(|request| request.header("authorization") == Some("Basic bWU6cEBzcw=="))
    );
}

#[test]
fn the_proxy_variables_are_obeyed() {
    let s = data_set();
    let (origin, proxy) = (Server::new(&s), Server::new(&s));
    for (variables, is_used) in [
        ("http_proxy=$p", true),
        ("HTTP_PROXY=$p https_proxy=$o", true),
        ("all_proxy=$p", true),
        ("https_proxy=$p", false),
        ("http_proxy=$p no_proxy='localhost, 127.0.0.1'", false),
    ] {
        s.ok(&format!(
            "p={} o={}; {variables} cz cat $o/a.cz in/a.txt | cmp - in/a.txt",
            proxy.url, origin.url
        ));
        assert_eq!(
            [proxy.take_log().0.is_empty(), origin.take_log().0.is_empty()],
            [!is_used, is_used],
            "{variables}"
        );
    }
}

//! What the command does, done by a program.

use std::fmt::Debug;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use cz::{
    Error, ExtractOptions, Input, Observer, Output, Pack, ReadOptions, Replace, Selection,
    Severity, Summary, Warning, WarningKind, WriteOptions,
};

use crate::scratch::Scratch;
use crate::seeded::Rng;

/// Keeps what it hears, and cancels once it has been asked `patience` times.
#[derive(Default)]
struct Listener {
    progress: Mutex<Vec<(u64, Option<u64>)>>,
    warnings: Mutex<Vec<Warning>>,
    asked: AtomicUsize,
    patience: Option<usize>,
}

impl Observer for Listener {
    fn progress(&self, done: u64, total: Option<u64>) {
        self.progress.lock().unwrap().push((done, total));
    }

    fn warning(&self, warning: &Warning) {
        self.warnings.lock().unwrap().push(warning.clone());
    }

    fn is_cancelled(&self) -> bool {
        self.patience.is_some_and(|patience| self.asked.fetch_add(1, SeqCst) >= patience)
    }
}

fn pack(s: &Scratch, output: Output<'_>, options: WriteOptions) -> cz::Result<Summary> {
    Pack::new().base(s.path("in")).path(".").write(output, &options.level(1).block_size(4096))
}

fn create(s: &Scratch, name: &str) -> Output<'static> {
    Output::create(s.path(name), Replace::Nothing).unwrap()
}

fn open(s: &Scratch, name: &str) -> Input<'static> {
    Input::open(s.path(name), &ReadOptions::new()).unwrap()
}

fn kinds(summary: &Summary) -> Vec<WarningKind> {
    summary.warnings().iter().map(Warning::kind).collect()
}

#[test]
fn public_types_are_debug_and_cross_threads() {
    fn shared<T: Debug + Send + Sync>() {}
    fn moved<T: Debug + Send>() {}
    shared::<(cz::Archive, cz::Member, cz::MemberReader, cz::Block, Summary, Warning, Error)>();
    shared::<(Pack, Selection, ExtractOptions, ReadOptions, WriteOptions)>();
    moved::<(Input, Output, cz::Mount, cz::Writer<Vec<u8>>, cz::FileWriter<Vec<u8>>)>();
    moved::<(cz::StreamReader<&[u8]>, cz::Decoder<&[u8]>, cz::Encoder<Vec<u8>>)>();
    assert!(format!("{:?}", ReadOptions::new().threads(7)).contains("threads: 7"));
}

#[test]
fn progress_rises_to_its_total() {
    let (s, listeners) = (Scratch::with_tree(), [(); 3].map(|()| Arc::new(Listener::default())));
    let packed =
        pack(&s, create(&s, "a.cz"), WriteOptions::new().observer(listeners[0].clone())).unwrap();
    assert_eq!((packed.files(), packed.bytes()), (5, 49_900));
    assert_eq!(packed.written(), Some(s.read("a.cz").len() as u64));
    let input = |i: usize| {
        Input::open(s.path("a.cz"), &ReadOptions::new().observer(listeners[i].clone())).unwrap()
    };
    assert!(
        input(1)
            .extract(&Selection::new(), s.path("out"), &ExtractOptions::new())
            .unwrap()
            .is_complete()
    );
    assert!(input(2).verify().unwrap().is_complete());
    for listener in listeners {
        let progress = listener.progress.lock().unwrap();
        let (done, total) = progress[progress.len() - 1];
        assert!(progress.len() > 9 && progress.is_sorted() && Some(done) == total, "{progress:?}");
    }
    s.assert_same_tree("in", "out");
}

#[test]
fn cancelling_at_any_moment_leaves_nothing_unfinished() {
    let s = Scratch::with_tree();
    s.ok("cz create -1 old.cz -C in . --block-size 4K --recovery 5; cp old.cz added.cz; tar -czf a.tgz in");
    let old = s.read("old.cz");
    let operation = |name: &str, patience| {
        let listener = Arc::new(Listener { patience: Some(patience), ..Listener::default() });
        let (reading, writing) =
            (ReadOptions::new().observer(listener.clone()), WriteOptions::new().observer(listener));
        let input = |name| Input::open(s.path(name), &reading).unwrap();
        match name {
            "create" => pack(&s, create(&s, "new"), writing),
            "add" => pack(&s, Output::append(s.path("added.cz"), &reading)?, writing),
            "convert" => input("a.tgz").convert_to_cz(
                &Selection::new(),
                create(&s, "new"),
                &writing.level(1),
            ),
            "tar" => input("old.cz").convert_to_tar(&Selection::new(), create(&s, "new")),
            "repair" => input("old.cz").repair(create(&s, "new")),
            _ => input("old.cz").extract(
                &Selection::new(),
                s.path("out"),
                &ExtractOptions::new().overwrite(true),
            ),
        }
    };
    for name in ["create", "convert", "tar", "repair", "extract", "add"] {
        let mut patience = 0;
        while let Err(error) = operation(name, patience) {
            assert!(matches!(error, Error::Cancelled), "{name}: {error}");
            assert!(!s.exists("new") && s.read("added.cz") == old, "{name} at {patience}");
            assert!(!s.exists("out/a.txt") || s.read("out/a.txt") == s.read("in/a.txt"));
            patience += 1;
        }
        assert!(patience > 5, "{name} asks only {patience} times");
        s.ok("rm -f new; [ -z \"$(find . -name '.cz-*')\" ]");
    }
}

#[test]
fn causes_are_told_apart_without_a_message_and_no_message_names_a_flag() {
    let s = Scratch::with_tree();
    s.ok("mkfifo in/fifo; cz create a.cz -C in .; cp a.cz b.cz; tar -c /dev/null | cz convert - dev.cz");
    let (all, plain) = (Selection::new(), ExtractOptions::new());
    let limited = |options: ReadOptions| Input::open(s.path("a.cz"), &options).unwrap().verify();
    let errors = [
        Output::create(s.path("a.cz"), Replace::Nothing).err(),
        Output::create(s.path("in/a.txt"), Replace::Archive).err(),
        open(&s, "a.cz").repair(Output::create(s.path("a.cz"), Replace::Archive).unwrap()).err(),
        open(&s, "a.cz").cat(&all.clone().member("none"), Vec::new()).err(),
        open(&s, "a.cz").cat_streams(Vec::new()).err(),
        limited(ReadOptions::new().max_size(9)).err(),
        limited(ReadOptions::new().max_memory(9)).err(),
        open(&s, "in/a.txt").verify().err(),
    ];
    let mut messages = Vec::from_iter(errors.iter().flatten().map(Error::to_string));
    assert!(matches!(
        errors.map(Option::unwrap),
        [
            Error::Exists { .. },
            Error::Occupied { .. },
            Error::SameFile { .. },
            Error::NoSuchMember { .. },
            Error::NotAStream,
            Error::SizeLimit { .. },
            Error::MemoryLimit { .. },
            Error::NotAnArchive { .. }
        ]
    ));
    s.ok("echo changed >in/empty");
    let named_pipe = Pack::new().path(s.path("in/fifo"));
    for (summary, kind) in [
        (
            open(&s, "a.cz").extract(&all.clone().member("a.txt"), s.path("in"), &plain),
            WarningKind::Exists,
        ),
        (open(&s, "dev.cz").extract(&all, s.path("out"), &plain), WarningKind::Device),
        (open(&s, "a.cz").verify_against(s.path("in")), WarningKind::Differs),
        (named_pipe.write(create(&s, "c.cz"), &WriteOptions::new()), WarningKind::NoData),
    ] {
        let summary = summary.unwrap();
        assert!(!summary.is_complete() && kinds(&summary) == [kind], "{summary:?}");
        messages.push(summary.warnings()[0].to_string());
    }
    assert!(messages.iter().all(|message| !message.contains(" -")), "{messages:#?}");
}

#[test]
fn damage_is_an_error_unless_salvaging_and_repair_heals_it() {
    let s = Scratch::new();
    (0..4).for_each(|i| s.write(&format!("in/{i}"), Rng::new(i).bytes(4096)));
    for (name, recovery) in [("bare", 0), ("protected", 10)] {
        let mut bytes = Vec::new();
        let _ = pack(&s, Output::from_writer(&mut bytes), WriteOptions::new().recovery(recovery))
            .unwrap();
        s.write(&format!("{name}.whole"), &bytes);
        bytes[6000] ^= 1;
        s.write(name, bytes);
    }
    assert!(matches!(open(&s, "bare").verify(), Err(Error::Damaged { .. })));
    let salvaging = || open(&s, "bare").salvage(true);
    let (all, mut converted) = (Selection::new(), Vec::new());
    for summary in [
        salvaging().verify(),
        salvaging().extract(&all, s.path("out"), &ExtractOptions::new()),
        salvaging().convert_to_cz(&all, Output::from_writer(&mut converted), &WriteOptions::new()),
        salvaging().repair(create(&s, "partial")),
    ] {
        let summary = summary.unwrap();
        assert!(!summary.is_complete() && summary.damage().is_some());
        assert_eq!((summary.files(), kinds(&summary)), (3, vec![WarningKind::Damaged]));
        assert_eq!(
            (summary.warnings()[0].path(), summary.warnings()[0].severity()),
            (&b"1"[..], Severity::Loss)
        );
    }
    assert_eq!(
        Input::from_reader(&converted[..], &ReadOptions::new()).verify().unwrap().files(),
        3
    );
    assert!(matches!(open(&s, "bare").repair(create(&s, "none")), Err(Error::BeyondRepair { .. })));
    assert_eq!(open(&s, "protected").repair(create(&s, "healed")).unwrap().rebuilt_shards(), 1);
    assert!(!s.exists("none") && s.read("healed") == s.read("protected.whole"));
}

#[test]
fn an_append_waits_for_the_lock_and_can_be_cancelled_meanwhile() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in");
    let first = Output::append(s.path("a.cz"), &ReadOptions::new()).unwrap();
    let listener = Arc::new(Listener { patience: Some(2), ..Listener::default() });
    let second = Output::append(s.path("a.cz"), &ReadOptions::new().observer(listener.clone()));
    assert!(first.is_appending() && matches!(second, Err(Error::Cancelled)));
    assert_eq!(listener.warnings.lock().unwrap()[0].kind(), WarningKind::Lock);
}

#[test]
fn an_unfinished_archive_cannot_be_committed_to_a_sound_one() {
    let s = Scratch::with_tree();
    s.ok("cz create -1 a.cz in; cp a.cz old.cz");
    let mut output = Output::append(s.path("a.cz"), &ReadOptions::new()).unwrap();
    std::io::Write::write_all(&mut output, &s.read("old.cz")[..900]).unwrap();
    assert!(matches!(output.commit(), Err(Error::Invalid(_))));
    assert!(s.read("a.cz") == s.read("old.cz"));
}

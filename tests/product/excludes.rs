//! An exclude means what it looks like, and `--gitignore` what git means.

use crate::scratch::{GIT, Scratch, lacks};

fn project() -> Scratch {
    let s = Scratch::new();
    s.ok("mkdir -p 'w[1]'/p/{secret,src/secret}; ln -s 'w[1]' link
          touch 'w[1]'/p/{secret/key,src/secret/kept}");
    s
}

#[test]
fn a_place_on_the_disk_is_excluded_however_it_and_the_input_are_spelled() {
    let s = project();
    let inputs = [".", "../p", "\"$PWD\"", "-C .. p/", "../../link/p", "secret/../../p"];
    let excludes =
        ["\"$PWD/secret\"", "\"$PWD\"/src/../secret/", "\"$PWD/sec*\"", "'~/link/p//secret'"];
    let relative = ["../p/secret", "./secret", "src/../secret", "'../*/../p/secret'"];
    for input in inputs {
        let relative = relative.iter().filter(|_| !input.starts_with("-C"));
        for exclude in excludes.iter().chain(relative) {
            let script = format!(
                "export HOME=$PWD; cd 'w[1]/p'
                 cz create - {input} --exclude {exclude} | cz list - | grep -o 'key$\\|kept$'"
            );
            assert_eq!(s.ok(&script), "kept\n", "{input} without {exclude}");
        }
    }
}

#[test]
fn an_anchored_exclude_that_looks_like_the_whole_input_is_not() {
    let s = Scratch::new();
    s.ok("touch f; mkdir -p ./$PWD; touch ./$PWD/inner");
    for exclude in ["$PWD", "\"$PWD/*\"", "/$(cut -d/ -f2 <<<$PWD)"] {
        let script =
            format!("cz create - . --exclude {exclude} | cz list - | grep -x 'f\\|.*inner'");
        assert_eq!(s.ok(&script), "f\n");
    }
}

#[test]
fn the_current_folder_can_be_excluded_from_a_larger_input() {
    let s = project();
    for exclude in ["../secret", "\"$PWD\"", "\"$PWD/*\""] {
        let script =
            format!("cd link/p/secret; cz c - .. --exclude {exclude} | cz l - | grep -c key");
        assert_eq!(s.run(&script).exits(1).text(), "0\n", "{exclude}");
    }
}

#[test]
fn a_star_does_not_match_across_the_way_to_the_input() {
    let s = Scratch::new();
    s.ok("mkdir -p a/b/c; touch a/b/c/f.log");
    assert_eq!(s.packed("-C a/b . --exclude \"$PWD/*.log\""), "c c/f.log");
    assert_eq!(s.packed("-C a/b . --exclude \"$PWD/*/b/c/*.log\""), "c");
    assert_eq!(s.packed("-C a/b . --exclude \"$PWD/a/b/*.log\""), "c");
}

#[test]
fn a_negation_that_cannot_be_read_still_keeps_its_file() {
    let s = Scratch::new();
    s.ok(r"touch caf$'\xe9' 'x]' other; printf '*\n!caf\xe9\n!x[\\]]\n' >.gitignore");
    assert_eq!(s.packed(". --gitignore"), r"caf\xe9 x]");
}

#[test]
fn extraction_spares_a_place_in_its_destination() {
    let s = project();
    s.ok("cz create a.cz -C link/p .; cz extract a.cz -C out --exclude $PWD/out/secret");
    assert_eq!(s.ok("find out -type f"), "out/src/secret/kept\n");
}

#[test]
fn an_exclude_that_removes_what_was_named_is_reported() {
    let s = Scratch::new();
    s.ok("mkdir -p .config/app; touch .config/app/f a.o a.c; cz create a.cz a.o a.c");
    for (command, status, words) in [
        ("create - .config/app a.c --exclude '.*'", 1, "an exclude matches a folder above it"),
        ("create - a.o a.c --exclude '*.o'", 0, "a.o: it is an input, but an exclude"),
        ("create - a.o a.c --exclude $PWD/a.o", 0, "a.o: it is an input, but an exclude"),
        ("create - a.o --exclude '*.o'", 1, "leave nothing to pack"),
        ("create - . --exclude '*'", 1, "leave nothing to pack"),
        ("create - .config --exclude app", 0, ".config: all that it holds is excluded"),
        ("list a.cz a.o --exclude '*.o'", 0, "a.o: it is a member, but an exclude"),
    ] {
        s.run(&format!("cz -q {command}")).exits(status).says(words);
    }
}

#[test]
fn a_list_of_excludes_works_however_it_was_saved_and_in_every_command() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz -C in .");
    let text = "\u{feff}*.txt\r\n\r\n sub/ \r\n";
    let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let long = (0..50_000).map(|i| format!("name{i}\n")).collect::<String>() + "*.txt\nsub";
    for list in [text.into(), utf16, b"*.txt\0sub\0".to_vec(), long.into_bytes()] {
        s.write("list", list);
        assert_eq!(s.packed("-C in . --exclude-from list"), "empty hollow link");
        for command in ["list a.cz -X - <list", "extract a.cz -X list -C out --overwrite; ls out"] {
            assert_eq!(s.ok(&format!("cz {command}")), "empty\nhollow\nlink\n");
        }
    }
    s.run("echo in | cz create - -T - -X -").exits(2).says("standard input is named twice");
    s.run("cz create - in -X missing").exits(2).says("cannot open missing");
    s.run("printf 'caf\\xe9' | cz -q list a.cz -X -").exits(0).says("not UTF-8");
}

const REPOSITORIES: &str = r#"
    export HOME=$PWD GIT_CONFIG_NOSYSTEM=1
    git config --global user.name cz; git config --global user.email cz@localhost
    commit() { git -C $1 commit -q --allow-empty -m start; }
    git init -q lib; commit lib
    git init -q top; commit top; git init -q top/nested; commit top/nested
    git -C top -c protocol.file.allow=always submodule -q add ../lib sub
    git -C top/nested worktree add -q ../tree
    printf '*.log\n*.idx\nHEAD\n.g*\n[[:digit:]].tmp\nopen[\n' >top/.gitignore
    echo '*.a' >top/.git/info/exclude; echo '*.b' >top/nested/.git/info/exclude
    echo '*.c' >top/.git/modules/sub/info/exclude
    mkdir top/plain; echo '*' >all; ln -s ../../all top/plain/.gitignore
    for d in . plain nested sub tree; do touch top/$d/{f.{log,a,b,c},1.tmp,open[}; done
    git -C top gc -q
"#;

#[test]
fn gitignore_follows_git_across_repositories_and_leaves_its_own_folders_alone() {
    if lacks(&[GIT]) {
        return;
    }
    let s = Scratch::new();
    s.ok(REPOSITORIES);
    let by_git = s.ok("cd top; for d in . nested sub tree; do
          git -C $d ls-files -o --exclude-standard | grep -v /$ | sed \"s|^|$d/|; s|^\\./||\"
        done | sort");
    s.ok("cz create - top --gitignore | cz extract - -C out");
    let by_cz = s.ok("cd out/top; find . -name .git -prune -o ! -type d -printf '%P\\n' | sort");
    assert_eq!(by_cz, by_git);
    assert!(by_git.contains("nested/f.log") && !by_git.contains("tree/f.b"));
    s.ok("for g in .git {nested,sub,tree}/.git; do diff -r top/$g out/top/$g; done");
    s.ok("git clone -q --bare top top/plain/bare; cz create - top --gitignore | cz list - '*/bare/HEAD'");
    for input in ["top/.git", "top/.git/objects", "top/plain/bare/objects"] {
        assert_eq!(s.packed(&format!("{input} --gitignore")), s.packed(input));
    }
    assert_eq!(s.packed("-C top/tree . --gitignore"), ".git 1.tmp f.a f.c f.log open[");
}

#[test]
fn an_include_brings_a_path_back_in_every_command() {
    let s = Scratch::new();
    s.ok(
        "mkdir -p d/cache/{deep,junk}; touch d/f d/cache/{a,deep/wanted,junk/b}; cz create a.cz d",
    );
    let (rules, kept) =
        ("--exclude cache --include wanted", "d d/cache d/cache/deep d/cache/deep/wanted d/f");
    assert_eq!(s.packed(&format!("d {rules}")), kept);
    for script in [
        format!("cz snapshot s.cz d {rules}; cz list s.cz"),
        format!("cz convert a.cz b.cz {rules}; cz list b.cz"),
        format!("cz extract a.cz {rules} -C file; cd file; find d | sort"),
        format!("cat a.cz | cz extract - {rules} -C pipe; cd pipe; find d | sort"),
    ] {
        assert_eq!(s.ok(&script).replace('\n', " ").trim(), kept, "{script}");
    }
    s.ok("mkdir d/.git; echo cache >d/.gitignore");
    assert_eq!(s.packed("d --gitignore --exclude '.git*' --include wanted"), kept);
}

#[test]
fn a_line_with_an_exclamation_mark_stays_an_exclude_and_points_to_include() {
    let s = Scratch::new();
    s.ok("mkdir d; touch d/{a,'!a',b}; echo '!a' >list");
    s.run("cz create -q a.cz d -X list").exits(0).says("--include");
    assert_eq!(s.ok("cz list a.cz"), "d\nd/a\nd/b\n");
}

#[test]
fn an_include_that_brings_nothing_back_hides_no_warning() {
    let s = Scratch::new();
    s.ok("mkdir -p top/d/sub e; touch top/d/sub/f e/g");
    for (exclude, status, warning) in [
        ("d", 0, "an exclude leaves it out"),
        ("'d/*'", 0, "all that it holds is excluded"),
        ("top", 1, "a folder above it"),
    ] {
        let create = format!("cz create -qf a.cz top/d e --exclude {exclude} --include");
        s.run(&format!("{create} '*.conf'")).exits(status).says(warning);
        assert_eq!(s.run(&format!("{create} f")).exits(0).stderr, "");
    }
}

//! Near copies are packed side by side, and a block grows to hold large ones.

use crate::scratch::Scratch;
use crate::seeded::Rng;

/// `count` unlike files of `len` bytes that no codec shrinks, in three versions each. Their names
/// say nothing, and the versions of one lie far apart.
fn versions(count: usize, len: usize) -> Scratch {
    let (s, mut rng) = (Scratch::new(), Rng::new(1));
    for file in 0..count {
        let mut content = rng.bytes(len);
        for version in ["a", "b", "c"] {
            content.insert(rng.below(len), b'!');
            s.write(&format!("in/{version}{}-{file}", rng.below(999)), &content);
        }
    }
    s
}

fn size(s: &Scratch, name: &str) -> usize {
    s.read(name).len()
}

fn largest_block(s: &Scratch, name: &str) -> u64 {
    let blocks = s.json(&format!("cz inspect --json {name}"));
    blocks.iter().filter_map(|block| block["raw_size"].as_u64()).max().unwrap()
}

#[test]
fn twins_are_found_by_content_in_a_folder_a_tar_and_a_zip() {
    let s = versions(40, 4000);
    s.ok("cp in/a*-1 in/copy; ln in/b*-2 in/link; ln -s copy in/symlink; touch -h -d @1000000000 in/* in
          tar -cf in.tar in; $PYTHON -m zipfile -c in.zip in; options='-3 --block-size 64K'
          cz create $options -j1 one.cz in; cz create $options -j4 made.cz in; cmp one.cz made.cz
          for from in tar zip; do cz convert $options in.$from $from.cz; done
          cat in.tar | cz convert $options - piped.cz
          cz convert $options in.zip some.cz 'in/a*' in/link; test $(cz list some.cz | wc -l) = 42
          for name in made tar zip; do cz extract $name.cz -C $name; diff -r in $name/in; done");
    s.assert_same_tree("in", "made/in");
    s.assert_same_tree("in", "tar/in");
    for name in ["made.cz", "tar.cz", "zip.cz"] {
        assert!(size(&s, name) < 40 * 4000 * 5 / 4, "{name}: {}", size(&s, name));
    }
    assert!(size(&s, "piped.cz") > 40 * 4000 * 2);
}

#[test]
fn a_block_grows_for_large_twins_unless_its_size_or_the_memory_is_limited() {
    let (len, block) = (3 << 20, 8 << 20);
    let s = versions(1, len);
    s.ok(
        "seq 999 >in/text; cz create -3 made.cz in; tar -cf in.tar in; cz convert -3 in.tar tar.cz
          cz convert -3 made.cz again.cz; cz extract again.cz -C out
          cz create -3 --block-size 8M fixed.cz in",
    );
    s.assert_same_tree("in", "out/in");
    for name in ["made.cz", "tar.cz", "again.cz"] {
        assert!(largest_block(&s, name) > block && size(&s, name) < len + len / 50, "{name}");
    }
    assert_eq!(largest_block(&s, "fixed.cz"), block);
    s.ok("for v in 1 2 3 4; do (echo $v; cat in/a*) >in/d$v; done; cz create -3 --max-memory 100M tight.cz in");
    assert_eq!(largest_block(&s, "tight.cz"), block);
}

#[test]
fn a_tar_with_a_replaced_member_keeps_its_order() {
    let s = Scratch::new();
    s.ok("seq 5000 >f; seq 9 >g; tar -cf in.tar f g; head -c 3000 /bin/sh >f; tar -rf in.tar f
          cz convert --block-size 4K in.tar in.cz; cat in.tar | cz convert --block-size 4K - - | cmp - in.cz
          cz cat in.cz f | cmp - f");
}

#[test]
fn fast_unpack_serves_every_command_that_packs() {
    let s = Scratch::with_tree();
    s.ok("o='-9 --fast-unpack'; cz create $o a.cz in; cz add $o a.cz in/a.txt; cz $o <in/a.txt >>a.cz
          cz create slow.cz in; cz convert $o slow.cz b.cz; cat b.cz >>a.cz; cz verify a.cz");
    let chains =
        |name| s.ok(&format!("cz inspect --json {name} | grep -o '\"chain\":[^,]*' | sort -u"));
    assert_eq!(chains("a.cz"), "\"chain\":\"lz77+huffman:width=8\"\n");
    assert_ne!(chains("slow.cz"), chains("a.cz"));
    s.run("cz create --fast-unpack --chain ppm c.cz in").exits(2).says("--chain");
}

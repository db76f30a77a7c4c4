//! Another archive, joined to the end of a sealed one, gives it neither files nor a key.

use super::{PUBLIC, sealed_tree};
use crate::Rng;

#[test]
fn no_reader_gives_its_files_and_no_writer_goes_on_after_it() {
    for command in ["snapshot", "add"] {
        let s = sealed_tree("");
        // It is the larger of the two, and anyone who knows the public key can make it.
        s.write("theirs/noise", Rng::new(1).bytes(100_000));
        s.ok(&format!(
            "cz {command} -1 ours.cz in --identity key
             cz {command} -1 theirs.cz theirs --block-size 1K --recipient {PUBLIC}
             cat theirs.cz >>ours.cz; cp ours.cz before"
        ));
        let refused = s.run(&format!("cz {command} ours.cz in --identity key")).exits(3);
        if command == "snapshot" {
            refused.says("--at 1 --keep-last 1");
            s.ok("cz convert ours.cz own.cz --at 1 --keep-last 1 --identity key
                  cz snapshot own.cz in --identity key");
        }
        s.ok("cmp ours.cz before");
        for reader in ["list ours.cz", "extract ours.cz -C out", "convert ours.cz new.cz"] {
            let run = s.run(&format!("cz {reader} --identity key")).exits(3);
            assert!(!run.text().contains("theirs") && !s.exists("out/theirs"), "{reader}");
        }
        s.ok("cz verify ours.cz --at 1 --identity key --against .");
    }
}

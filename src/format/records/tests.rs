use super::wire::tag;
use super::*;
use crate::codec::testing::{check_property, damage};
use crate::format::Fault;
use crate::format::entry::{Owner, Timestamp};

fn read_records(raw: &[u8]) -> Result<Vec<Record>, Fault> {
    read::read_records(raw, &[]).collect()
}

fn sample() -> Vec<Record> {
    let whole = |entry| [Record::Group(vec![entry]), Record::End];
    let file = Entry::new("dir/file", EntryKind::File)
        .with_mode(0o4755)
        .with_owner(Owner::new(u32::MAX, 7, "user", "group"))
        .with_mtime(Timestamp::new(i64::MIN, 999_999_999))
        .with_xattr("user.a", [0, 255]);
    let link = Entry::new("dir/link", EntryKind::HardLink(file.path.clone()));
    let copy = Entry::new(b"\xff\n", EntryKind::File).with_mtime(Timestamp::new(i64::MAX, 0));
    let mut records = vec![Record::Data(5), Record::Withdraw];
    records.extend(whole(Entry::new("dir", EntryKind::Directory)));
    records.extend(whole(Entry::new("dir/sym", EntryKind::Symlink(b"/..".as_slice().into()))));
    records.extend(whole(Entry::new("dev", EntryKind::BlockDevice(8, u32::MAX))));
    records.extend([
        Record::Group(vec![file.clone(), link.sharing(&file), copy]),
        Record::Hole(1 << 40),
    ]);
    records.extend([Record::Data(3), Record::End]);
    records.extend(whole(link));
    records.extend(whole(Entry::new("empty", EntryKind::File)));
    let block = BlockName { back: 3, position: 1 << 40, raw_crc: u32::MAX };
    let reference = |start| Record::Reference(Reference { block, start, size: 7 });
    records.extend([Record::Clear, Record::Remove(b"emptied/folder".as_slice().into())]);
    let stamped = Entry { stamp: u64::MAX, ..Entry::new("emptied/file", EntryKind::File) };
    records.extend([Record::Group(vec![stamped]), reference(90), reference(5), Record::End]);
    records.extend([Record::Group(vec![Entry::stream()]), Record::Data(9)]);
    records
}

#[test]
fn records_come_back() {
    assert_eq!(read_records(&write_records(&sample())), Ok(sample()));
}

#[test]
fn mutated_records_are_rejected_or_hold_only_safe_entries() {
    let sound = write_records(&sample());
    check_property(20_000, damage(), |damage| {
        let mut raw = sound.clone();
        damage.apply(&mut raw);
        for record in read_records(&raw).unwrap_or_default() {
            if let Record::Group(group) = record {
                assert!(group.iter().all(|entry| entry.check().is_ok()));
            }
        }
    });
}

#[test]
fn shared_prefixes_cannot_grow_past_the_limit() {
    let mut raw = [&[tag::FIFO, 0, 0][..], &[b'a'; 60_000], &[0]].concat();
    raw.extend([tag::FIFO, 0, 0, 0].repeat(300));
    assert_eq!(read_records(&raw), Err(Fault::Reject("an entries frame's paths pass 16 MiB")));
}

#[test]
fn the_last_name_of_a_path_in_a_group_counts() {
    let file = |path| Entry::new(path, EntryKind::File);
    let link = Entry::new("b", EntryKind::HardLink(file("a").path));
    let written =
        write_records(&[Record::Group(vec![file("a").with_mode(0o600), link, file("a")])]);
    assert_eq!(
        read_records(&written),
        Ok(vec![Record::Group(vec![file("b").with_mode(0o600), file("a")])])
    );
}

#[test]
fn only_groups_that_have_no_wanted_name_are_left_out() {
    let file = |path| Entry::new(path, EntryKind::File);
    let groups = [&["a"][..], &["a/b"], &["a/b/c"], &["a/bc"], &["z", "a/b/copy"], &["b"]];
    let records =
        groups.map(|paths| [Record::Group(paths.iter().map(|&p| file(p)).collect()), Record::End]);
    let (raw, only) = (write_records(records.as_flattened()), [b"a/b".to_vec()]);
    let sizes = read::read_records(&raw, &only).filter_map(|record| match record.unwrap() {
        Record::Group(group) => Some(group.len()),
        _ => None,
    });
    assert_eq!(Vec::from_iter(sizes), [1, 1, 1, 0, 2, 0]);
}

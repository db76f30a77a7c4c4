//! A raw RFC 1951 stream, through `flate2`: a well-known method to compare the others with.

use std::io::Write;

use flate2::write::DeflateEncoder;
use flate2::{Compression, Decompress, FlushDecompress, Status};

use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, Variant, buffer};

pub static CODEC: Codec = Codec {
    id: 7,
    name: "deflate",
    variants: &[Variant::number("level", 0, 9, 6).encoder_only()],
    encode,
    decode,
    memory: |size, _| Memory { encode: size / 8 + (512 << 10), decode: 64 << 10 },
    branches: None,
    finds: Finds::Nothing,
};

/// The index of the variant `level`.
const LEVEL: usize = 0;

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    // At worst a byte takes nine bits, in the fixed code.
    let stream = buffer::with_capacity(raw.len() + raw.len() / 8 + 64);
    let mut encoder = DeflateEncoder::new(stream, Compression::new(settings[LEVEL]));
    let stream = encoder.write_all(raw).and_then(|()| encoder.finish());
    Encoded::single(stream.expect("writing to memory cannot fail"))
}

fn decode(coded: Coded, _: Settings) -> Result<Vec<u8>, Corrupt> {
    let size = coded.size;
    let stream = coded.into_single()?;
    // The spare byte tells a stream that is too long from one that is cut short.
    let mut raw = buffer::zeroed(size + 1);
    let mut inflater = Decompress::new(false);
    let Ok(status) = inflater.decompress(&stream, &mut raw, FlushDecompress::Finish) else {
        return Err(Corrupt("an invalid deflate stream"));
    };
    if status != Status::StreamEnd && inflater.total_out() <= size as u64 {
        return Err(Corrupt("a deflate stream is cut short"));
    }
    if inflater.total_out() != size as u64 {
        return Err(Corrupt("a deflate stream gives the wrong number of bytes"));
    }
    if inflater.total_in() != stream.len() as u64 {
        return Err(Corrupt("bytes follow a deflate stream"));
    }
    raw.truncate(size);
    Ok(raw)
}

#[cfg(test)]
mod tests {
    use miniz_oxide::deflate::compress_to_vec;
    use miniz_oxide::inflate::decompress_to_vec;

    use super::{Corrupt, Encoded};
    use crate::codec::testing::{
        Rng, check_spec_examples, check_stage, decode_stage, encode_stage, hex, round_trip,
    };

    #[test]
    fn passes_the_common_checks() {
        for stage in ["deflate", "deflate:level=0", "deflate:level=1", "deflate:level=9"] {
            check_stage(stage);
        }
        check_spec_examples(include_str!("../../spec/stages/deflate.md"));
    }

    #[test]
    fn agrees_with_a_second_implementation_both_ways() {
        let mut rng = Rng::new(7);
        for level in 0..=9 {
            for raw in [Vec::new(), rng.text(90), rng.bytes(70_000), rng.patchwork(150_000)] {
                let ours = encode_stage(&format!("deflate:level={level}"), &raw);
                assert!(decompress_to_vec(&ours.parts[0]).unwrap() == raw, "level {level}");
                let theirs = Encoded::single(compress_to_vec(&raw, level));
                assert!(decode_stage("deflate", &theirs, raw.len()) == Ok(raw), "level {level}");
            }
        }
    }

    #[test]
    fn a_higher_level_is_smaller() {
        let text = Rng::new(3).text(100_000);
        let sizes = [0, 1, 9].map(|level| round_trip(&format!("deflate:level={level}"), &text));
        assert!(sizes[0] > text.len() && sizes[0] > sizes[1] && sizes[1] > sizes[2], "{sizes:?}");
    }

    #[test]
    fn rejects_bad_streams() {
        for (stream, size, rule) in [
            ("07", 1, "an invalid deflate stream"),
            ("01 01 00 ff ff 61", 1, "an invalid deflate stream"),
            ("03 02 00", 3, "an invalid deflate stream"),
            ("00 01 00 fe ff 61", 1, "a deflate stream is cut short"),
            ("01 01 00 fe ff 61", 2, "a deflate stream gives the wrong number of bytes"),
            ("01 03 00 fc ff 61 61 61", 1, "a deflate stream gives the wrong number of bytes"),
            ("01 01 00 fe ff 61 00", 1, "bytes follow a deflate stream"),
        ] {
            let decoded = decode_stage("deflate", &Encoded::single(hex(stream)), size);
            assert_eq!(decoded, Err(Corrupt(rule)), "{stream}");
        }
    }
}

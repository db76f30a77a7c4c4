use super::*;
use crate::codec::testing::samples::{bf16_bytes, csv, f32_bytes, weights};
use crate::codec::testing::{Rng, check_spec_examples, check_stage, decode_stage, hex};

#[test]
fn passes_the_common_checks() {
    for stage in ["floats", "floats:bits=16", "floats:bits=64"] {
        check_stage(stage);
    }
    check_spec_examples(include_str!("../../../spec/stages/floats.md"));
}

#[test]
fn finds_each_type_wherever_it_starts() {
    let weights = weights(4000);
    let f16 = |weight: &f32| {
        let bits = weight.to_bits();
        (bits >> 16 & 0x8000 | (bits >> 13 & 0x3_ffff).saturating_sub(112 << 10)) as u16
    };
    let widened =
        Vec::from_iter(weights.iter().map(|weight| f32::from_bits(weight.to_bits() & !0xffff)));
    let arrays = [
        (2, bf16_bytes(&weights)),
        (2, weights.iter().flat_map(|weight| f16(weight).to_le_bytes()).collect()),
        (4, f32_bytes(&weights)),
        (4, f32_bytes(&widened)),
        (8, weights.iter().flat_map(|&weight| (f64::from(weight) / 3.0).to_le_bytes()).collect()),
    ];
    for (width, array) in arrays {
        for phase in 0..width {
            assert_eq!(
                FloatShape::of(&[&vec![7; phase], &array[..]].concat()),
                Some(FloatShape { width, phase })
            );
        }
    }
}

#[test]
fn finds_none_in_text_noise_or_small_integers() {
    let mut rng = Rng::new(1);
    let utf16 = rng.text(4000).into_iter().flat_map(|letter| [letter, 0]).collect();
    let integers = (0..4000).flat_map(|_| (rng.below(70_000) as u32).to_le_bytes()).collect();
    for data in [rng.text(8000), csv(400), rng.bytes(8000), vec![0; 8000], utf16, integers] {
        assert_eq!(
            (0..data.len()).step_by(8).find_map(|offset| FloatShape::at(&data, offset)),
            None
        );
    }
}

#[test]
fn the_last_plane_is_the_exponent() {
    let planes = encode(&f32_bytes(&[-1.5, 0.25]), FloatShape { width: 4, phase: 0 }).parts;
    assert_eq!(planes, [[0, 0], [0, 0], [0x81, 0], [127, 125]]);
}

#[test]
fn rejects_what_the_spec_lists() {
    let why = |head, lens: &[usize], size| {
        let parts = lens.iter().map(|&len| vec![0; len]).collect();
        decode_stage("floats", &Encoded { head: hex(head), parts }, size).unwrap_err().0
    };
    assert_eq!(why("01 00", &[1, 1, 1], 3), "wrong number of parts");
    assert_eq!(why("01 00", &[1, 2], 2), "planes of floats of the wrong size");
    assert_eq!(why("01 00 07", &[1, 1], 2), "planes of floats of the wrong size");
    assert_eq!(why("01 02 07", &[1, 1], 2), "a field runs past the end");
}

//! Codes a block whose items are to be opened: first its base64, then its streams, and then the
//! pictures that are left.

use super::Packed;
use crate::choose::class::DataClass;
use crate::choose::probe::classify_cells;
use crate::choose::ration::Allowance;
use crate::choose::stats::{self, BlockStats};
use crate::choose::{
    BlockPlan, Choice, Chooser, FileKind, Layout, More, SNIFF_LEN, regions, repeats, shortlist,
    sniff, trial,
};
use crate::codec::inflate::{self, Content, Opened, Stream};
use crate::codec::{Chain, CodedPart, MAX_DEPTH, jpeg, max_branch_bytes, node};
use crate::workers::Workers;

/// For scripts, which are short lists of numbers.
const SCRIPT_CHAIN: &str = "lzm";
/// In 256ths of a block. With more long repeats, they may be worth more than opening.
const MANY_REPEATS: usize = 16;
/// Contents that are more than this many times their streams would take too long in `cm`, and
/// gain little there. They get the chains of the last level that does without it.
const BULKY_RATIO: usize = 5;
const BULKY_LEVEL: u8 = 7;
/// Pixels are judged by this many probes. A smaller photo does not pay for `delta`'s tables.
const PHOTO_PROBES: usize = 16;
const MIN_PHOTO_LEN: usize = 24 << 10;
/// `delta` makes up to 80 parts of each, and a frame may have only so many.
const MAX_PHOTOS: usize = 160;

/// How much further a frame may be looked into.
pub struct Nesting {
    /// The branches that the block at hand lies in.
    pub(super) depth: usize,
    /// The bytes that branches may still take.
    pub(super) room: usize,
    /// The photos that may still get a branch of their own.
    photos: usize,
    /// Whether there is the memory for regions in what is opened.
    has_regions: bool,
}

impl Nesting {
    pub fn of_frame(chooser: &Chooser, plan: &BlockPlan, size: usize) -> Self {
        let max_ratio = chooser.level().opening.map_or(0, |opening| opening.max_ratio);
        let room = size.saturating_mul(max_ratio + 2).min(max_branch_bytes(size) / 8 * 7);
        Self { depth: 0, room, photos: MAX_PHOTOS, has_regions: !plan.is_frugal }
    }
}

/// What a stage has made of a block, by taking items out of it.
pub(super) struct Taken<'a> {
    pub head: &'a [u8],
    pub rest: (&'a [u8], BlockPlan),
    pub script: &'a [u8],
    /// What the items hold.
    pub parts: Vec<&'a [u8]>,
    pub plans: Vec<BlockPlan>,
}

impl Chooser {
    /// What opening the items of a block of `size` bytes takes, beyond [`Self::memory`].
    pub(in crate::choose) fn memory_to_open(&self, size: usize, plan: &BlockPlan) -> u64 {
        let packed = &plan.packed;
        if packed.is_empty() || !self.chains.is_empty() {
            return 0;
        }
        let content =
            packed.content_len + packed.runs.iter().map(|run| run.bytes.len()).sum::<usize>();
        let inner = content.min(self.block_size());
        let for_pictures = (jpeg::CODEC.memory)(size.max(inner), Default::default()).encode as u64;
        // Two threads may each code a part.
        let for_parts = self.memory(inner) + self.memory(inner.min(content - inner).max(inner / 2));
        // What the contents are is not known yet, and they may all be records.
        let for_regions =
            if plan.is_frugal { 0 } else { regions::most_memory(content.min(2 * inner)) };
        let for_streams = (2 * size + content) as u64
            + (for_parts + for_regions).max(inflate::memory_for(content) as u64);
        if content == 0 { for_pictures } else { for_streams.max(for_pictures + content as u64) }
    }

    /// Codes a block, and looks into its items if that makes it smaller.
    pub(in crate::choose) fn encode_opened(
        &self,
        block: &[u8],
        plan: &BlockPlan,
        nesting: &mut Nesting,
        workers: &Workers,
    ) -> Choice {
        let has_pictures = plan.packed.has_pictures;
        let decoded = self.decode_base64(block, &plan.packed, nesting, workers);
        let inflated = decoded.or_else(|| self.inflate(block, &plan.packed, nesting, workers));
        let Some(opened) = inflated.or_else(|| {
            let code_rest = |rest: &[u8], of_rest: &BlockPlan| {
                self.recode_pictures(rest, &plan.packed, workers)
                    .or_else(|| self.encode_plain(rest, of_rest, workers))
            };
            let by_regions =
                has_pictures.then(|| self.encode_regions(block, plan, code_rest, workers))?;
            by_regions.or_else(|| self.recode_pictures(block, &plan.packed, workers))
        }) else {
            return self.encode_plain(block, plan, workers);
        };
        // Items that are nearly the same, or that failed to open, may share long stretches.
        let has_repeats = repeats::long_repeats(block) >= MANY_REPEATS;
        let rival = if self.exhaustive {
            self.encode_plain(block, plan, workers)
        } else if has_repeats {
            let stats = BlockStats::of(block, stats::classify(block, self.level()), self);
            trial::best_on_whole(&[shortlist::quick_chain(self.level(), &stats)], block, workers)
        } else {
            None
        };
        trial::smallest([opened].into_iter().chain(rival))
    }

    /// `None` if no picture could be taken out.
    fn recode_pictures(&self, block: &[u8], packed: &Packed, workers: &Workers) -> Choice {
        let encoded = jpeg::encode(block, workers);
        let rest = encoded.parts.first().filter(|rest| rest.len() < block.len())?;
        let packed = Packed { deflated_len: packed.deflated_len, ..Packed::default() };
        let plan = BlockPlan { packed, ..BlockPlan::for_part(rest.len(), block.len()) };
        let mut chains = self.finalists(rest, stats::classify(rest, self.level()), &plan);
        if chains.is_empty() {
            chains.push(self.level().quick.clone());
        }
        trial::best_after(&Chain::of(&jpeg::CODEC), &encoded, &chains, block.len(), workers)
    }

    /// `None` if no stream could be taken out.
    fn inflate(
        &self,
        block: &[u8],
        packed: &Packed,
        nesting: &mut Nesting,
        workers: &Workers,
    ) -> Choice {
        let effort = self.level().opening?.effort;
        // What lies in a stream was not known when the block's memory was counted.
        let most = if nesting.depth == 0 { usize::MAX } else { 2 * self.block_size() };
        let room = nesting.room.checked_sub(block.len())?.min(most);
        let streams = match packed.content_len <= room {
            true => &packed.streams,
            false => &Stream::that_fit(&packed.streams, room),
        };
        if streams.is_empty() || nesting.depth == MAX_DEPTH {
            return None;
        }
        let mut opened = Opened::new(block, streams, effort).filter(|o| !o.contents.is_empty())?;
        let (joined, starts, plans) = self.lay_out(&mut opened, block, &mut nesting.photos);
        let parts = parts_of(&joined, &plans);
        let script = opened.proven_script(block, &starts, &parts)?;

        let rest = &opened.rest;
        let deflated_len = packed.deflated_len.saturating_sub(block.len() - rest.len());
        let left = Packed { has_pictures: packed.has_pictures, deflated_len, ..Packed::default() };
        let plan = BlockPlan {
            packed: left,
            regions: self.find_regions(rest, &[]),
            ..BlockPlan::for_part(rest.len(), block.len())
        };
        let is_bulky = joined.len() / BULKY_RATIO > block.len() - rest.len();
        let is_favoured = streams.iter().any(|stream| stream.is_favoured);
        let level = if is_bulky && !is_favoured { self.level.min(BULKY_LEVEL) } else { self.level };
        let taken = Taken { head: &opened.head, rest: (rest, plan), script: &script, parts, plans };
        self.encode_taken(Chain::of(&inflate::CODEC), block.len(), taken, level, nesting, workers)
    }

    /// The node of `stage` for a block of `size` bytes. The contents are coded at `level`.
    pub(super) fn encode_taken(
        &self,
        stage: Chain,
        size: usize,
        Taken { head, rest: (rest, mut rest_plan), script, parts, mut plans }: Taken<'_>,
        level: u8,
        nesting: &mut Nesting,
        workers: &Workers,
    ) -> Choice {
        let content_len: usize = parts.iter().map(|part| part.len()).sum();
        nesting.room = nesting.room.saturating_sub(rest.len() + script.len() + content_len);
        plans
            .iter_mut()
            .for_each(|plan| plan.is_minor = BlockPlan::for_part(plan.len, size).is_minor);
        nesting.depth += 1;
        if !nesting.has_regions || nesting.depth + regions::DEPTH > MAX_DEPTH {
            plans.iter_mut().chain([&mut rest_plan]).for_each(|plan| plan.regions.clear());
        }
        let coded_rest = self.encode_opened(rest, &rest_plan, nesting, workers);
        let coded_script = trial::best_on_whole(&[Chain::known(SCRIPT_CHAIN)], script, workers);
        let coded =
            Self { level, ..self.clone() }.encode_contents(&parts, &plans, nesting, workers);
        nesting.depth -= 1;

        let mut branches =
            vec![CodedPart::branch(rest, coded_rest), CodedPart::branch(script, coded_script)];
        branches.extend(
            parts.into_iter().zip(coded).map(|(part, coded)| CodedPart::branch(part, coded)),
        );
        let coded = node(head, &branches, size)?;
        if nesting.depth > 0 {
            Some((stage, coded))
        } else {
            trial::within_limits(stage, coded, size)
        }
    }

    /// Joins the contents, and gives where each then starts and the plans of the parts.
    fn lay_out(
        &self,
        opened: &mut Opened,
        block: &[u8],
        photos_left: &mut usize,
    ) -> (Vec<u8>, Vec<usize>, Vec<BlockPlan>) {
        let (order, photo_count) = arrange(opened, photos_left);
        let (joined, starts) = opened.join(&order);
        let edges = Vec::from_iter(order.iter().map(|&index| starts[index]).chain([joined.len()]));
        let (others, photos) = edges.split_at(order.len() - photo_count);
        let mut plans = self.plan_contents(&joined[..photos[0]], others.to_vec(), true);
        let photos = photos.windows(2).map(|ends| &joined[ends[0]..ends[1]]);
        let pieces = photos.flat_map(|photo| photo.chunks(self.block_size()));
        plans.extend(pieces.map(|piece| BlockPlan::for_part(piece.len(), block.len())));
        plans.iter_mut().for_each(|plan| plan.is_inflated = true);
        (joined, starts, plans)
    }

    /// Idle threads help with the parts that hold no items. The others share `nesting`.
    fn encode_contents(
        &self,
        parts: &[&[u8]],
        plans: &[BlockPlan],
        nesting: &mut Nesting,
        workers: &Workers,
    ) -> Vec<Choice> {
        let mut coded = vec![None; parts.len()];
        let all = parts.iter().zip(plans).zip(&mut coded);
        let (plain, packed): (Vec<_>, Vec<_>) =
            all.partition(|((_, plan), _)| plan.packed.is_empty());
        workers.share(plain.into_iter(), |((part, plan), coded)| {
            *coded = self.encode_plain(part, plan, workers)
        });
        for ((part, plan), coded) in packed {
            *coded = self.encode_opened(part, plan, nesting, workers);
        }
        coded
    }

    /// The plan for a `part` of `block` that is to stay in one piece, in an input that may be large.
    pub(super) fn plan_alone(&self, part: &[u8], block: &[u8], is_large: bool) -> BlockPlan {
        let mut layout = Layout::default();
        layout.survey.is_later = is_large;
        self.survey(part, &[], &mut layout, More::Nothing);
        layout.survey.favour(&[0, part.len()], More::Nothing);
        let packed = layout.survey.packed_in(0..part.len(), &layout.sections);
        BlockPlan {
            packed,
            regions: self.find_regions(part, &[]),
            ..BlockPlan::for_part(part.len(), block.len())
        }
    }

    /// Cuts the contents into blocks, as the writer would cut files that begin at `starts`, in an input
    /// that `is_large` whatever their size.
    pub(super) fn plan_contents(
        &self,
        joined: &[u8],
        mut starts: Vec<usize>,
        is_large: bool,
    ) -> Vec<BlockPlan> {
        starts.dedup();
        let mut layout = Layout::default();
        (layout.allowance, layout.survey.is_later) = (Allowance::NONE, is_large);
        let ends = self.cuts(joined, &starts, &mut layout, More::Nothing).offsets;
        let (mut plans, mut from) = (Vec::new(), 0);
        for end in ends.into_iter().chain([joined.len()]) {
            while from < end {
                plans.push(self.plan(joined, from..end, &starts, &mut layout));
                from += plans[plans.len() - 1].len;
            }
        }
        plans
    }
}

/// The joined contents, divided as `plans` say.
pub(super) fn parts_of<'a>(mut joined: &'a [u8], plans: &[BlockPlan]) -> Vec<&'a [u8]> {
    plans.iter().filter_map(|plan| joined.split_off(..plan.len)).collect()
}

/// The kind that `content` would have as a file without a name.
pub(super) fn kind_of(content: &[u8]) -> FileKind {
    sniff(&content[..content.len().min(SNIFF_LEN)], content.len() as u64, b"")
}

/// The indexes of the contents, like beside like, and how many at the end are photos. Each of those
/// gets a branch of its own, since `delta` is set up for one width. They use up `photos_left`.
fn arrange(opened: &Opened, photos_left: &mut usize) -> (Vec<usize>, usize) {
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    enum Kind {
        File(FileKind),
        /// With the bytes in a pixel.
        Drawing(usize),
        Photo,
    }
    let is_photo = |pixels: &[u8]| {
        let classes = || classify_cells(pixels, pixels.len() / PHOTO_PROBES);
        pixels.len() >= MIN_PHOTO_LEN && classes()[DataClass::Samples] > pixels.len() / 3
    };
    let mut kinds = Vec::new();
    for (index, Content { bytes, rows }) in opened.contents.iter().enumerate() {
        let kind = match rows {
            Some(_) if *photos_left > 0 && is_photo(bytes) => Kind::Photo,
            Some(rows) => Kind::Drawing(rows.pixel_len),
            None => Kind::File(kind_of(bytes)),
        };
        *photos_left -= usize::from(kind == Kind::Photo);
        kinds.push((kind, index));
    }
    kinds.sort_unstable();
    let photos = kinds.iter().filter(|(kind, _)| *kind == Kind::Photo).count();
    (kinds.into_iter().map(|(_, index)| index).collect(), photos)
}

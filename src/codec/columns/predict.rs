//! Finds for each series the others that predict it: keys to sort it by, and terms to subtract.
//!
//! In each round, every series tries one more link to each of its neighbours on a short sample, and the
//! best few on a longer one. The largest gains are then taken first, unless they would close a circle.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use super::TEMPLATES;
use super::estimate::{self, MAX_SAMPLE_LEN, PIECE_LEN, Spread, sample_positions};
use super::series::{Key, MAX_LINKS, Series, Term};
use super::spell::POWERS_OF_TEN;

/// A shorter series gains less than a link costs.
const MIN_LEN: usize = 32;
/// What a link costs in the script, in bits.
const LINK_BITS: u64 = 64;
/// The links that go on to the longer sample, and the keys that are tried again in later rounds.
const FINALISTS: usize = 4;
const RETRIED_KEYS: usize = 6;
/// The values that may be kept for the trials of later series.
const MAX_CACHED: usize = 1 << 20;

/// How hard to search.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub rounds: usize,
    /// The series on either side that may be linked.
    pub reach: usize,
    /// The longer sample is one value in this many.
    pub sample_divisor: usize,
    /// The most values that are sorted for a trial.
    pub max_sorted: usize,
}

impl Effort {
    pub const QUICK: Self = Self { rounds: 2, reach: 12, sample_divisor: 32, max_sorted: 1 << 14 };
    pub const USUAL: Self = Self { rounds: 3, reach: 20, sample_divisor: 12, max_sorted: 1 << 15 };
    pub const THOROUGH: Self =
        Self { rounds: 4, reach: 48, sample_divisor: 2, max_sorted: 1 << 18 };
}

/// What the values of a series mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// Only whether two are equal.
    Labels,
    /// Their order too.
    Ranks,
    /// Their sums too. So many of their digits are a fraction.
    Numbers { scale: u8 },
}

#[derive(Clone, Debug, Default)]
pub struct Links {
    pub keys: Vec<usize>,
    pub terms: Vec<Term>,
}

impl Links {
    pub fn series(&self) -> impl Iterator<Item = usize> {
        self.keys.iter().copied().chain(self.terms.iter().map(|term| term.series))
    }

    fn with_key(&self, key: usize) -> Self {
        Self { keys: [&self.keys[..], &[key]].concat(), terms: self.terms.clone() }
    }

    fn with_terms(&self, terms: &[Term]) -> Self {
        Self { keys: self.keys.clone(), terms: [&self.terms, terms].concat() }
    }
}

/// The key that sorts `len` values by `series` as finely as the format allows.
pub fn key(series: usize, spread: Spread, len: usize) -> Key {
    let needed = u64::BITS - spread.steps.leading_zeros();
    let bits = needed.min(Key::max_bits(len));
    Key { series, divisor: spread.factor.saturating_mul(1 << (needed - bits)), bits }
}

/// What must be decoded before `series`, apart from its links.
fn prerequisite(series: usize) -> Option<usize> {
    (series != TEMPLATES && series.is_multiple_of(2)).then(|| series - 1)
}

/// The series that have values, each after those that it needs.
pub fn decoding_order(all: &[Series], links: &[Links]) -> Vec<usize> {
    let mut is_placed = Vec::from_iter(all.iter().map(|series| series.values.is_empty()));
    let (mut order, mut waiting) = (Vec::new(), Vec::from_iter((0..all.len()).rev()));
    while let Some(&series) = waiting.last() {
        match links[series].series().chain(prerequisite(series)).find(|&other| !is_placed[other]) {
            Some(needed) if !is_placed[series] => waiting.push(needed),
            _ => {
                order.extend((!is_placed[series]).then_some(series));
                is_placed[series] = true;
                waiting.pop();
            }
        }
    }
    order
}

/// The links of each series.
pub fn find_links(all: &[Series], meanings: &[Meaning], effort: Effort) -> Vec<Links> {
    let spreads = Vec::from_iter(all.iter().map(|series| Spread::of(&series.values)));
    let varies = |&series: &usize| spreads[series].steps > 0;
    let varying = Vec::from_iter((0..all.len()).filter(varies));
    let mut sharers = HashMap::<_, usize>::new();
    varying
        .iter()
        .for_each(|&series| *sharers.entry(Rc::as_ptr(&all[series].rows)).or_default() += 1);

    let mut trials = Trials {
        all,
        meanings,
        spreads,
        effort,
        aligned: HashMap::new(),
        picks: HashMap::new(),
        cached: 0,
    };
    let mut links = vec![Links::default(); all.len()];
    let is_target = |&(_, &series): &(usize, &usize)| {
        series != TEMPLATES && all[series].values.len() >= MIN_LEN
    };
    let mut targets =
        Vec::from_iter(varying.iter().enumerate().filter(is_target).map(|(place, &series)| {
            let near = &varying
                [place.saturating_sub(effort.reach)..varying.len().min(place + effort.reach + 1)];
            let far = varying.first().filter(|&&first| first == TEMPLATES && near[0] != TEMPLATES);
            let neighbours =
                Vec::from_iter(near.iter().chain(far).copied().filter(|&other| other != series));
            // Series in the same rows share the time to sort them.
            let len = all[series].values.len();
            let sorted = (len / 16).saturating_mul(sharers[&Rc::as_ptr(&all[series].rows)]);
            let sorted = sorted.clamp(16 * PIECE_LEN, effort.max_sorted).min(len);
            Target {
                series,
                range: (len - sorted) / 2..(len + sorted) / 2,
                keys: neighbours.clone(),
                neighbours,
            }
        }));
    for _ in 0..effort.rounds {
        let mut offers = Vec::new();
        targets.retain_mut(|target| {
            let before = offers.len();
            offers.extend(trials.offers(target, &links));
            offers.len() > before
        });
        offers.sort_by_key(|offer| Reverse(offer.gain));
        let mut is_served = vec![false; all.len()];
        for Offer { series, links: offered, .. } in offers {
            if !is_served[series]
                && !offered.series().any(|other| depends_on(&links, other, series))
            {
                (links[series], is_served[series]) = (offered, true);
            }
        }
    }
    links
}

/// Whether `series` needs `other`. To bound the time, a series that needs very many others counts as
/// needing all.
fn depends_on(links: &[Links], series: usize, other: usize) -> bool {
    const MAX_CHAIN: usize = 64;
    let (mut reached, mut next) = (vec![series], 0);
    while let Some(&series) = reached.get(next) {
        if series == other || next == MAX_CHAIN {
            return true;
        }
        for needed in links[series].series().chain(prerequisite(series)) {
            if !reached.contains(&needed) {
                reached.push(needed);
            }
        }
        next += 1;
    }
    false
}

/// A series for which links are sought.
struct Target {
    series: usize,
    /// The values from which samples are taken.
    range: Range<usize>,
    neighbours: Vec<usize>,
    /// Those that are still worth a trial as keys.
    keys: Vec<usize>,
}

struct Offer {
    series: usize,
    links: Links,
    /// In bits, for the whole series.
    gain: u64,
}

/// Names the rows of a series.
type RowsId = *const Vec<u32>;

struct Trials<'a> {
    all: &'a [Series],
    meanings: &'a [Meaning],
    spreads: Vec<Spread>,
    effort: Effort,
    /// Another series' values for a target's range.
    aligned: HashMap<(RowsId, usize), Rc<Cow<'a, [i64]>>>,
    /// The indexes of the longer sample in a target's range, in the order of some keys.
    picks: HashMap<(RowsId, Vec<usize>), Rc<Vec<u32>>>,
    cached: usize,
}

impl<'a> Trials<'a> {
    /// The links that would improve on those that `target` has.
    fn offers(&mut self, target: &mut Target, all_links: &[Links]) -> Vec<Offer> {
        if self.cached > MAX_CACHED {
            (self.aligned, self.picks, self.cached) = Default::default();
        }
        let (links, len) = (&all_links[target.series], self.all[target.series].values.len() as u64);
        let long = self.picks(target, &links.keys).len();
        let short = (long / 6).max(PIECE_LEN);
        let bits_now = self.bits(target, links, long);
        let in_all = |bits: u64| bits * len / long as u64;
        if in_all(bits_now) < 4 * LINK_BITS {
            return Vec::new();
        }
        let is_free = |other: &usize| !depends_on(all_links, *other, target.series);
        target.neighbours.retain(is_free);
        target.keys.retain(|key| {
            target.neighbours.contains(key)
                && !links.keys.contains(key)
                && links.keys.len() < MAX_LINKS
        });

        let mut by_key = Vec::from_iter(
            target.keys.iter().map(|&key| (self.bits(target, &links.with_key(key), short), key)),
        );
        by_key.sort_unstable();
        target.keys = by_key.iter().take(RETRIED_KEYS + 1).map(|&(_, key)| key).collect();
        let mut ranked =
            Vec::from_iter(by_key.into_iter().map(|(bits, key)| (bits, links.with_key(key))));
        for terms in self.likely_terms(target, links) {
            let links = links.with_terms(&terms);
            ranked.push((self.bits(target, &links, short), links));
        }
        ranked.sort_by_key(|(bits, _)| *bits);

        // Each key has another sample, so a small gain may be chance.
        let chance = bits_now / 64 + bits_now / (2 * long.isqrt() as u64);
        let offer = |(_, links): (u64, Links)| {
            let gain = bits_now.checked_sub(self.bits(target, &links, long) + chance)?;
            Some(Offer { series: target.series, gain: in_all(gain).checked_sub(LINK_BITS)?, links })
        };
        ranked.into_iter().take(FINALISTS).filter_map(offer).collect()
    }

    /// Each neighbour that is a number, and the pairs of them whose sum or difference is the target at
    /// some probes. Neither of such a pair need help on its own.
    fn likely_terms(&mut self, target: &Target, links: &Links) -> Vec<Vec<Term>> {
        const PROBES: usize = 8;
        const MAX_PAIRS: usize = 3;
        let Meaning::Numbers { scale } = self.meanings[target.series] else {
            return Vec::new();
        };
        let term = |&series: &usize| match self.meanings[series] {
            Meaning::Numbers { scale: other }
                if links.terms.iter().all(|term| term.series != series) =>
            {
                Some(Term {
                    series,
                    weight: POWERS_OF_TEN[usize::from(scale.checked_sub(other)?)] as i64,
                })
            }
            _ => None,
        };
        let room = MAX_LINKS - links.terms.len();
        let added = Vec::from_iter(target.neighbours.iter().filter_map(term).filter(|_| room > 0));
        let signed = Vec::from_iter(
            added.iter().flat_map(|&term| [term, Term { weight: -term.weight, ..term }]),
        );
        let singles = if links.terms.is_empty() { &added } else { &signed };
        let mut likely = Vec::from_iter(singles.iter().map(|&term| vec![term]));
        if !links.terms.is_empty() || target.range.len() < 4 * PIECE_LEN {
            return likely;
        }

        let mut probe = |Term { series, weight }: Term| {
            let values = self.aligned(target, series);
            std::array::from_fn::<_, PROBES, _>(|i| {
                values[i * values.len() / PROBES].wrapping_mul(weight)
            })
        };
        let own = probe(Term { series: target.series, weight: 1 });
        let probed = Vec::from_iter(signed.into_iter().map(|term| (term, probe(term))));
        let mut pairs = Vec::new();
        for (index, (first, a)) in probed.iter().enumerate() {
            for (second, b) in &probed[index / 2 * 2 + 2..] {
                // Rounding may leave the last digits off.
                let is_sum = |&i: &usize| {
                    let error = own[i].wrapping_sub(a[i]).wrapping_sub(b[i]).unsigned_abs();
                    error <= own[i].unsigned_abs() >> 20 && a[i] != 0 && b[i] != 0
                };
                let hits = (0..PROBES).filter(is_sum).count();
                pairs.extend(
                    (hits >= PROBES / 2 - 1).then(|| (Reverse(hits), vec![*first, *second])),
                );
            }
        }
        pairs.sort_by_key(|(hits, _)| *hits);
        likely.extend(pairs.into_iter().take(MAX_PAIRS).map(|(_, pair)| pair));
        likely
    }

    /// The estimate for a sample of about `len` values.
    fn bits(&mut self, target: &Target, links: &Links, len: usize) -> u64 {
        let picks = self.picks(target, &links.keys);
        let picks = Vec::from_iter(
            sample_positions(picks.len(), len).map(|position| picks[position] as usize),
        );
        let own = &self.all[target.series].values[target.range.clone()];
        let mut sample = Vec::from_iter(picks.iter().map(|&index| own[index]));
        for term in &links.terms {
            let others = self.aligned(target, term.series);
            for (value, &index) in sample.iter_mut().zip(&picks) {
                *value = value.wrapping_sub(others[index].wrapping_mul(term.weight));
            }
        }
        estimate::bits(&sample, self.meanings[target.series] == Meaning::Labels)
    }

    fn aligned(&mut self, target: &Target, series: usize) -> Rc<Cow<'a, [i64]>> {
        let rows = &self.all[target.series].rows;
        Rc::clone(self.aligned.entry((Rc::as_ptr(rows), series)).or_insert_with(|| {
            let values = self.all[series].aligned(rows, target.range.clone());
            self.cached += if let Cow::Owned(values) = &values { values.len() } else { 16 };
            Rc::new(values)
        }))
    }

    fn picks(&mut self, target: &Target, keys: &[usize]) -> Rc<Vec<u32>> {
        let rows = &self.all[target.series].rows;
        let name = (Rc::as_ptr(rows), keys.to_vec());
        if let Some(picks) = self.picks.get(&name) {
            return Rc::clone(picks);
        }
        let len = target.range.len();
        let order: Option<Vec<u32>> = keys.iter().rev().fold(None, |order, &series| {
            let values = self.aligned(target, series);
            Some(key(series, self.spreads[series], len).sort(&values, order.as_deref()))
        });
        let wanted = (rows.len() / self.effort.sample_divisor)
            .clamp(4 * PIECE_LEN, MAX_SAMPLE_LEN.min(self.effort.max_sorted / 4));
        let index =
            |position: usize| order.as_ref().map_or(position as u32, |order| order[position]);
        let picks = Rc::new(Vec::from_iter(sample_positions(len, wanted).map(index)));
        self.cached += picks.len();
        self.picks.insert(name, Rc::clone(&picks));
        picks
    }
}

//! Verifying: decodes everything, names what damage has cost, and compares with the disk on request.

use std::path::Path;

use super::compare::Comparison;
use super::input::{Input, Reading};
use crate::archive::observer::Warning;
use crate::archive::player::{Event, Outcome};
use crate::{ReadOptions, Result};

/// The observer hears of each sound entry, each damaged place, and each lost file. The result lists
/// how the archive differs from a folder; `against` is that folder, and the archive's name.
pub fn verify(
    input: &Input,
    against: Option<(&Path, &Path)>,
    options: &ReadOptions,
) -> Result<Vec<Warning>> {
    let observer = &*options.resources.observer;
    let mut comparison =
        against.map(|(folder, archive)| Comparison::new(folder, archive)).transpose()?;
    input.stream(None, Reading::PastDamage, options, |events| {
        let (mut group, mut size) = (Vec::new(), 0);
        while let Some(event) = events.next_event()? {
            if let Some(comparison) = &mut comparison {
                comparison.play(&event);
                options.resources.memory().check(comparison.weight())?;
            }
            match event {
                Event::Begin(names) => (group, size) = (names, 0),
                Event::Data(data) => size += data.len() as u64,
                Event::Hole(zeros) => size += zeros,
                Event::End(Outcome::Whole) => {
                    group.iter().for_each(|entry| observer.entry(entry, size))
                }
                Event::End(outcome @ (Outcome::Lost | Outcome::TooNew)) => group
                    .iter()
                    .for_each(|entry| observer.lose(Warning::lost(&entry.path, outcome))),
                Event::Damage(error) => observer.damage(&error),
                _ => {}
            }
        }
        Result::Ok(())
    })?;
    Ok(comparison.map(|comparison| comparison.finish(observer)).unwrap_or_default())
}

//! The classes of data that the chooser tells apart, and counts of bytes by class.

use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataClass {
    Text,
    /// DNA or RNA, written as letters.
    Dna,
    Binary,
    /// Machine code.
    X86,
    Arm64,
    /// Sound, pixels or other measurements, each near those before it.
    Samples,
    Compressed,
    /// One byte over and over, which any chain codes well.
    Blank,
}

impl DataClass {
    pub const ALL: [Self; 8] = [
        Self::Text,
        Self::Dna,
        Self::Binary,
        Self::X86,
        Self::Arm64,
        Self::Samples,
        Self::Compressed,
        Self::Blank,
    ];
}

/// How many bytes there are of each class.
#[derive(Clone, Copy, Debug, Default)]
pub struct ClassSizes([usize; DataClass::ALL.len()]);

impl ClassSizes {
    pub fn add(&mut self, other: &Self) {
        for class in DataClass::ALL {
            self[class] += other[class];
        }
    }

    /// Whether `classes` together have more than one byte in `divisor`. Blank bytes do not count.
    pub fn exceed_one_in(&self, divisor: usize, classes: &[DataClass]) -> bool {
        let not_blank = self.0.iter().sum::<usize>() - self[DataClass::Blank];
        classes.iter().map(|&class| self[class]).sum::<usize>() > not_blank / divisor
    }

    pub fn largest(&self) -> DataClass {
        DataClass::ALL.into_iter().max_by_key(|&class| self[class]).unwrap_or(DataClass::Blank)
    }
}

impl Index<DataClass> for ClassSizes {
    type Output = usize;

    fn index(&self, class: DataClass) -> &usize {
        &self.0[class as usize]
    }
}

impl IndexMut<DataClass> for ClassSizes {
    fn index_mut(&mut self, class: DataClass) -> &mut usize {
        &mut self.0[class as usize]
    }
}

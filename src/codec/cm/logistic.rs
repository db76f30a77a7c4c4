//! From log-odds to probabilities, by a table built from an integer recurrence.

/// Log-odds are in units of about 1/256 nat, and lie in `-LIMIT..=LIMIT`.
const LIMIT: i32 = 2815;

/// Each step multiplies the odds by 255/256. Integers make the table the same on every machine.
static SQUASH: [u16; 2 * LIMIT as usize + 1] = {
    let mut table = [0; 2 * LIMIT as usize + 1];
    let (mut x, mut odds_against) = (0, 1u64 << 32);
    while x <= LIMIT {
        let probability = (1 << 48) / ((1 << 32) + odds_against);
        table[(LIMIT + x) as usize] = probability as u16;
        table[(LIMIT - x) as usize] = (65536 - probability) as u16;
        odds_against -= odds_against >> 8;
        x += 1;
    }
    table
};

/// The probability of a 1, in units of 2^-16, that has these log-odds.
#[inline(always)]
pub fn squash(log_odds: i32) -> u32 {
    SQUASH[(log_odds.clamp(-LIMIT, LIMIT) + LIMIT) as usize].into()
}

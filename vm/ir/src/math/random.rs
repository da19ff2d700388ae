//! Threefry-2x32 with 20 rounds, the counter-based generator of Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers:
//! As Easy as 1, 2, 3" (2011). Programs rely on its stream, so it must never change.

const ROTATIONS: [[u32; 4]; 2] = [[13, 15, 26, 6], [17, 29, 16, 24]];
const PARITY: u32 = 0x1bd1_1bda;

/// The random bits for a key and a counter. The first of the generator's two words is the low half of each.
#[inline(always)]
pub fn threefry(key: u64, counter: u64) -> u64 {
    let keys = [key as u32, (key >> 32) as u32, key as u32 ^ (key >> 32) as u32 ^ PARITY];
    let mut words = [(counter as u32).wrapping_add(keys[0]), ((counter >> 32) as u32).wrapping_add(keys[1])];
    // Written out, so that the compiler sees one straight run and can vectorise the loop around it.
    macro_rules! groups {
        ($($group:literal)*) => {$(
            for rotation in ROTATIONS[($group - 1) % 2] {
                words[0] = words[0].wrapping_add(words[1]);
                words[1] = words[1].rotate_left(rotation) ^ words[0];
            }
            words[0] = words[0].wrapping_add(keys[$group % 3]);
            words[1] = words[1].wrapping_add(keys[($group + 1) % 3]).wrapping_add($group as u32);
        )*};
    }
    groups!(1usize 2usize 3usize 4usize 5usize);
    u64::from(words[0]) | u64::from(words[1]) << 32
}

#[cfg(test)]
mod tests {
    use super::threefry;

    #[test]
    fn it_gives_the_published_answers() {
        assert_eq!(threefry(0, 0), 0x99ba_4efe_6b20_0159);
        assert_eq!(threefry(u64::MAX, u64::MAX), 0xbb00_2be7_1cb9_96fc);
        assert_eq!(threefry(0x0370_7344_1319_8a2e, 0x85a3_08d3_243f_6a88), 0x483d_f7a0_c492_3a9c);
    }
}

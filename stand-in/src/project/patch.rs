//! The lines of one file's diff.

use super::stored::{DiffSide, LineNumber};

/// A line's place in this is what GitHub calls its position.
pub(super) struct Patch(Vec<Line>);

struct Line {
    text: String,
    /// The position of its hunk's header.
    hunk: usize,
    /// The number that it has, or that the next line has, in the old file and in the new.
    numbers: [u64; 2],
}

impl Line {
    fn number(&self, side: DiffSide) -> Option<u64> {
        let mark = if side == DiffSide::Left { '-' } else { '+' };
        self.text.starts_with([' ', mark]).then_some(self.numbers[side as usize])
    }
}

impl Patch {
    pub fn parse(hunks: &str) -> Self {
        let (mut lines, mut hunk, mut numbers) = (Vec::new(), 0, [0; 2]);
        for (position, text) in hunks.split_terminator('\n').enumerate() {
            if let Some(ranges) = text.strip_prefix("@@ ") {
                let mut starts =
                    ranges.split(' ').map(|it| it.get(1..)?.split(',').next()?.parse().ok());
                (hunk, numbers) =
                    (position, [(); 2].map(|()| starts.next().flatten().unwrap_or(0)));
            }
            let line = lines.push_mut(Line { text: text.into(), hunk, numbers });
            for side in [DiffSide::Left, DiffSide::Right] {
                numbers[side as usize] += u64::from(line.number(side).is_some());
            }
        }
        Self(lines)
    }

    pub fn position_of(&self, LineNumber(side, number): LineNumber) -> Option<usize> {
        self.0.iter().position(|line| line.number(side) == Some(number))
    }

    pub fn line_at(&self, position: usize) -> Option<LineNumber> {
        let line = self.0.get(position)?;
        let on = |side| Some(LineNumber(side, line.number(side)?));
        on(DiffSide::Right).or_else(|| on(DiffSide::Left))
    }

    /// Whether the first comes before the second, within one hunk.
    pub fn is_range(&self, start: usize, end: usize) -> bool {
        (self.0[end].hunk..end).contains(&start)
    }

    /// From its header down to this line.
    pub fn hunk_until(&self, position: usize) -> String {
        let lines = &self.0[self.0[position].hunk..=position];
        Vec::from_iter(lines.iter().map(|line| &*line.text)).join("\n")
    }

    /// The number in the new file of a line of the old, unless it was changed.
    pub fn moved(&self, number: u64) -> Option<u64> {
        let mut moved = number;
        for line in self.0.iter().take_while(|line| line.numbers[0] <= number) {
            match line.text.chars().next() {
                Some('-') if line.numbers[0] == number => return None,
                Some('-') => moved -= 1,
                Some('+') => moved += 1,
                _ => {}
            }
        }
        Some(moved)
    }
}

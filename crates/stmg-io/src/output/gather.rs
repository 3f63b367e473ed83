//! The values of all ranks in space, brought to the first of them a piece at a time.

use dgsem::System;

/// The values in a message.
const PIECE: usize = 1 << 16;

/// Calls `write` with the values of the whole box, on the first of the ranks that share a slab. The
/// others get `None`. All of them must call it, each with its [part](System::part).
///
/// ```
/// let system = dgsem::SineProblem::new(1, 2, 1, 1.0).discretize()?;
/// let sum = stmg_io::output::gather(&system, &[1.0, 2.0, 3.0, 4.0], |values| values.sum());
/// assert_eq!(sum, Some(10.0));
/// # Ok::<(), dgsem::Error>(())
/// ```
pub fn gather<T>(
    system: &System,
    part: &[f64],
    write: impl FnOnce(&mut dyn Iterator<Item = f64>) -> T,
) -> Option<T> {
    let ranks = system.space_ranks();
    if ranks.rank() > 0 {
        part.chunks(PIECE).for_each(|piece| ranks.exchange(Some((0, piece)), None));
        return None;
    }
    let pieces = (1..ranks.size()).flat_map(|rank| {
        let len = system.part_of(rank).len();
        (0..len).step_by(PIECE).flat_map(move |first| {
            let mut piece = vec![0.0; PIECE.min(len - first)];
            ranks.exchange(None, Some((rank, &mut piece)));
            piece
        })
    });
    let mut values = part.iter().copied().chain(pieces);
    let result = write(&mut values);
    // The others send all of theirs, also if writing has failed.
    values.for_each(drop);
    Some(result)
}

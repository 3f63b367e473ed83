//! The operations that the solvers need from a message-passing layer, and how ranks agree on
//! errors.

use std::rc::Rc;

/// A group of processes. Only the thread that starts a solve calls it.
///
/// ```
/// use dgsem::{Communicator, Serial};
///
/// /// The mean of one number from each rank.
/// fn mean(ranks: &dyn Communicator, own: f64) -> f64 {
///     let mut sum = [own];
///     ranks.sum(&mut sum);
///     sum[0] / ranks.size() as f64
/// }
///
/// assert_eq!(mean(&Serial, 3.0), 3.0);
/// ```
pub trait Communicator {
    /// This process, counted from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Sends to one rank while receiving from one, and returns when both are done.
    /// Messages between two ranks keep their order, and are never empty.
    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>);

    /// Replaces each value by its sum over all ranks.
    fn sum(&self, values: &mut [f64]);

    /// How many ranks share this process's memory.
    fn ranks_on_machine(&self) -> usize {
        1
    }

    /// All ranks of the solve, if these are only some.
    #[doc(hidden)]
    fn world(&self) -> Option<&dyn Communicator> {
        None
    }
}

/// The group of one process.
///
/// ```
/// use dgsem::{Communicator, Serial};
///
/// assert_eq!((Serial.rank(), Serial.size()), (0, 1));
/// // It can only send to itself.
/// let mut received = [0.0; 2];
/// Serial.exchange(Some((0, &[1.0, 2.0])), Some((0, &mut received)));
/// assert_eq!(received, [1.0, 2.0]);
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct Serial;

impl Communicator for Serial {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        if let (Some((_, sent)), Some((_, received))) = (send, receive) {
            received.copy_from_slice(sent);
        }
    }

    fn sum(&self, _: &mut [f64]) {}
}

macro_rules! through {
    ($($pointer:ty),+) => {$(
        impl<C: Communicator + ?Sized> Communicator for $pointer {
            fn rank(&self) -> usize {
                (**self).rank()
            }

            fn size(&self) -> usize {
                (**self).size()
            }

            fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
                (**self).exchange(send, receive);
            }

            fn sum(&self, values: &mut [f64]) {
                (**self).sum(values);
            }

            fn ranks_on_machine(&self) -> usize {
                (**self).ranks_on_machine()
            }

            fn world(&self) -> Option<&dyn Communicator> {
                (**self).world()
            }
        }
    )+};
}

through!(&C, Box<C>, Rc<C>);

/// What one rank has to tell the others.
#[derive(Debug, Clone)]
pub struct Fault {
    /// What went wrong.
    pub message: String,
    /// Whether the input was at fault.
    pub bad_input: bool,
}

/// The lowest rank that passes a fault, with that fault. All ranks must call it, and all
/// get the same answer, so that they can stop together instead of waiting for each other.
pub fn first_fault(ranks: &dyn Communicator, own: Option<Fault>) -> Option<(usize, Fault)> {
    let ranks = ranks.world().unwrap_or(ranks);
    let mut faults = [f64::from(own.is_some())];
    ranks.sum(&mut faults);
    if faults[0] == 0.0 {
        return None;
    }
    let mut lengths = vec![0.0; ranks.size()];
    lengths[ranks.rank()] = own.as_ref().map_or(0.0, |fault| fault.message.len() as f64 + 1.0);
    ranks.sum(&mut lengths);
    let rank = lengths.iter().position(|&length| length > 0.0)?;
    let mut fields = match own.filter(|_| rank == ranks.rank()) {
        Some(Fault { message, bad_input }) => {
            message.bytes().map(f64::from).chain([bad_input.into()]).collect()
        }
        None => vec![0.0; lengths[rank] as usize],
    };
    ranks.sum(&mut fields);
    let bad_input = fields.pop()? > 0.0;
    let bytes: Vec<u8> = fields.iter().map(|&byte| byte as u8).collect();
    Some((rank, Fault { message: String::from_utf8_lossy(&bytes).into_owned(), bad_input }))
}

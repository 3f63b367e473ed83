//! The little that the methods need from a message-passing layer.

use crate::{Error, Result};

/// A group of processes. Only the thread that starts a solve calls it.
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
}

/// The group of one process.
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

/// The lowest rank that passes a message, with that message. All ranks must call it, and all
/// get the same answer, so that they can stop together instead of waiting for each other.
pub fn first_failure(ranks: &dyn Communicator, message: Option<&str>) -> Option<(usize, String)> {
    let mut lengths = vec![0.0; ranks.size()];
    lengths[ranks.rank()] = message.map_or(0.0, |message| message.len() as f64 + 1.0);
    ranks.sum(&mut lengths);
    let rank = lengths.iter().position(|&length| length > 0.0)?;
    let mut text = vec![0.0; lengths[rank] as usize - 1];
    if let Some(message) = message.filter(|_| rank == ranks.rank()) {
        text.iter_mut().zip(message.bytes()).for_each(|(slot, byte)| *slot = byte.into());
    }
    ranks.sum(&mut text);
    let bytes: Vec<u8> = text.iter().map(|&byte| byte as u8).collect();
    Some((rank, String::from_utf8_lossy(&bytes).into_owned()))
}

/// Fails on every rank if `result` is an error on any.
pub(crate) fn agree<T>(ranks: &dyn Communicator, result: dgsem::Result<T>) -> Result<T> {
    let message = result.as_ref().err().map(ToString::to_string);
    match first_failure(ranks, message.as_deref()) {
        Some((rank, message)) if rank != ranks.rank() => Err(Error::OtherRank { rank, message }),
        _ => Ok(result?),
    }
}

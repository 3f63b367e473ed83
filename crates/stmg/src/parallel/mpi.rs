//! The [`Communicator`] for MPI.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as Mpi, CommunicatorCollectives, Destination, Source};

use super::Communicator;

/// MPI counts values in an `int`, so longer messages travel in parts.
const LONGEST_MESSAGE: usize = 1 << 28;

/// The ranks of one of your MPI communicators.
///
/// It works on a duplicate, so its messages never mix with yours. Initialise MPI with at least
/// `Threading::Funneled`, and drop this before MPI is finalised.
pub struct MpiCommunicator {
    ranks: SimpleCommunicator,
    on_machine: usize,
}

impl std::fmt::Debug for MpiCommunicator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MpiCommunicator")
            .field("rank", &self.ranks.rank())
            .field("size", &self.ranks.size())
            .finish()
    }
}

impl MpiCommunicator {
    /// Every rank of `communicator` must call this.
    pub fn new(communicator: &impl Mpi) -> Self {
        let ranks = communicator.duplicate();
        Self { on_machine: ranks.split_shared(0).size() as usize, ranks }
    }
}

impl Communicator for MpiCommunicator {
    fn rank(&self) -> usize {
        self.ranks.rank() as usize
    }

    fn size(&self) -> usize {
        self.ranks.size() as usize
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        let (to, sent) = send.unwrap_or((0, &[]));
        let (from, received) = receive.unwrap_or((0, &mut []));
        let [to, from] = [to, from].map(|rank| self.ranks.process_at_rank(rank as i32));
        let (mut sent, mut received) =
            (sent.chunks(LONGEST_MESSAGE), received.chunks_mut(LONGEST_MESSAGE));
        loop {
            match (sent.next(), received.next()) {
                (Some(sent), Some(received)) => {
                    mpi::point_to_point::send_receive_into(sent, &to, received, &from);
                }
                (Some(sent), None) => to.send(sent),
                (None, Some(received)) => {
                    from.receive_into(received);
                }
                (None, None) => return,
            }
        }
    }

    fn sum(&self, values: &mut [f64]) {
        let own = values.to_vec();
        self.ranks.all_reduce_into(&own[..], values, SystemOperation::sum());
    }

    fn ranks_on_machine(&self) -> usize {
        self.on_machine
    }
}

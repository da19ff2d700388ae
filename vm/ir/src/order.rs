//! The order in which to contract many operands, two at a time.
//!
//! Up to [`EXHAUSTIVE`] operands, dynamic programming over subsets finds the least work. Beyond, several greedy
//! rules are tried and the cheapest outcome wins. An axis may belong to any number of operands; it is summed in the
//! step that joins the last of them, unless the output has it.

/// The most operands for which every order is considered, at a cost of 3ⁿ.
const EXHAUSTIVE: usize = 8;
/// What it costs to store a component of an intermediate, in multiplications.
const STORE: f64 = 4.0;

/// One pairwise contraction. The operands are numbered from 0, and each step's result takes the next number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// The operand or result with the smaller number.
    pub left: usize,
    /// The other.
    pub right: usize,
    /// The axes of the result: the rest are summed. In the last step they are the output's, in its order.
    pub axes: Vec<usize>,
}

/// The steps that reduce `operands`, each given by its axes, to one tensor with the axes `output`.
/// There is one step fewer than there are operands.
pub fn contraction_order(operands: &[Vec<usize>], extents: &[usize], output: &[usize]) -> Vec<Step> {
    let start = Network::new(operands, extents, output);
    let mut best = if operands.len() <= EXHAUSTIVE {
        exhaustive(start)
    } else {
        let outcomes = [1.0, 0.0, 4.0].map(|credit| greedy(start.clone(), credit));
        outcomes.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).unwrap_or(start)
    };
    if let Some(last) = best.steps.last_mut() {
        last.axes = output.to_vec();
    }
    best.steps
}

/// A contraction under way.
#[derive(Clone)]
struct Network<'a> {
    extents: &'a [usize],
    /// The distinct axes of every operand and result so far.
    tensors: Vec<Vec<usize>>,
    /// The tensors not yet consumed.
    live: Vec<usize>,
    /// For each axis, how many live tensors have it, and one more if the output does.
    users: Vec<usize>,
    steps: Vec<Step>,
    cost: f64,
}

impl<'a> Network<'a> {
    fn new(operands: &[Vec<usize>], extents: &'a [usize], output: &[usize]) -> Self {
        let distinct = |axes: &Vec<usize>| {
            axes.iter()
                .enumerate()
                .filter(|(k, axis)| !axes[..*k].contains(axis))
                .map(|(_, axis)| *axis)
                .collect()
        };
        let tensors: Vec<Vec<usize>> = operands.iter().map(distinct).collect();
        let mut users = vec![0; extents.len()];
        tensors.iter().flatten().chain(output).for_each(|&axis| users[axis] += 1);
        Self { extents, live: (0..tensors.len()).collect(), tensors, users, steps: Vec::new(), cost: 0.0 }
    }

    fn size(&self, axes: impl IntoIterator<Item = usize>) -> f64 {
        axes.into_iter().map(|axis| self.extents[axis].max(1) as f64).product()
    }

    /// The axes of two tensors, each with how many of the two have it.
    fn union(&self, left: usize, right: usize) -> impl Iterator<Item = (usize, usize)> {
        let (left, right) = (&self.tensors[left], &self.tensors[right]);
        let of_left = left.iter().map(|axis| (*axis, 1 + usize::from(right.contains(axis))));
        of_left.chain(right.iter().filter(|axis| !left.contains(axis)).map(|axis| (*axis, 1)))
    }

    fn kept(&self, left: usize, right: usize) -> impl Iterator<Item = usize> {
        self.union(left, right).filter(|&(axis, here)| self.users[axis] > here).map(|(axis, _)| axis)
    }

    fn join(&mut self, a: usize, b: usize) -> usize {
        let (left, right) = (a.min(b), a.max(b));
        let axes: Vec<_> = self.kept(left, right).collect();
        let work = self.size(self.union(left, right).map(|(axis, _)| axis));
        self.cost += work + STORE * self.size(axes.iter().copied());
        self.tensors[left].iter().chain(&self.tensors[right]).for_each(|&axis| self.users[axis] -= 1);
        axes.iter().for_each(|&axis| self.users[axis] += 1);
        self.live.retain(|&tensor| tensor != left && tensor != right);
        self.live.push(self.tensors.len());
        self.tensors.push(axes.clone());
        self.steps.push(Step { left, right, axes });
        self.tensors.len() - 1
    }

    /// Joins a set of operands, splitting each subset as `splits` says.
    fn join_set(&mut self, set: usize, splits: &[usize]) -> usize {
        if set.is_power_of_two() {
            return set.trailing_zeros() as usize;
        }
        let (a, b) = (self.join_set(set ^ splits[set], splits), self.join_set(splits[set], splits));
        self.join(a, b)
    }
}

fn exhaustive(mut network: Network) -> Network {
    let all = (1usize << network.tensors.len()) - 1;
    // For each axis in use: the set of operands that have it, with one more bit if the output does.
    let holders: Vec<(usize, usize)> = (0..network.extents.len())
        .filter(|&axis| network.users[axis] > 0)
        .map(|axis| {
            let holds = network.tensors.iter().enumerate().filter(|(_, axes)| axes.contains(&axis));
            let set: usize = holds.map(|(operand, _)| 1 << operand).sum();
            (axis, if network.users[axis] > set.count_ones() as usize { set | (all + 1) } else { set })
        })
        .collect();
    let has =
        |set: usize, holders: usize| holders & set != 0 && (set.is_power_of_two() || holders & !set != 0);
    let (mut costs, mut splits) = (vec![0.0; all + 1], vec![0; all + 1]);
    for set in (1..=all).filter(|set| !set.is_power_of_two()) {
        let stored = network.size(holders.iter().filter(|(_, of)| has(set, *of)).map(|(axis, _)| *axis));
        let mut part = (set - 1) & set;
        while part > set ^ part {
            let touched = holders.iter().filter(|(_, of)| has(part, *of) || has(set ^ part, *of));
            let work = network.size(touched.map(|(axis, _)| *axis));
            let cost = costs[part] + costs[set ^ part] + work + STORE * stored;
            // Of equal orders the last is kept, which is the one from left to right.
            if splits[set] == 0 || cost <= costs[set] {
                (costs[set], splits[set]) = (cost, part);
            }
            part = (part - 1) & set;
        }
    }
    if all > 0 {
        network.join_set(all, &splits);
    }
    network
}

/// Joins the two neighbours whose result is smallest, after `credit` times the sizes that the step frees.
/// Tensors that share no axis are joined last, the smallest first.
fn greedy(mut network: Network, credit: f64) -> Network {
    while network.live.len() > 1 {
        let size = |tensor: usize| network.size(network.tensors[tensor].iter().copied());
        let mut holders = vec![Vec::new(); network.extents.len()];
        let mut by_size = network.live.clone();
        by_size.sort_by(|&a, &b| size(a).total_cmp(&size(b)));
        for &tensor in &by_size {
            network.tensors[tensor].iter().for_each(|&axis| holders[axis].push(tensor));
        }
        // Of the many tensors on a hyperedge, only those near in size are paired, which bounds the search.
        let neighbours = holders.iter().flat_map(|tensors| {
            (0..tensors.len())
                .flat_map(move |k| tensors[k + 1..].iter().take(8).map(move |&b| (tensors[k], b)))
        });
        let scored =
            neighbours.map(|(a, b)| (network.size(network.kept(a, b)) - credit * (size(a) + size(b)), a, b));
        let (_, a, b) = scored.min_by(|x, y| x.0.total_cmp(&y.0)).unwrap_or((0.0, by_size[0], by_size[1]));
        network.join(a, b);
    }
    network
}

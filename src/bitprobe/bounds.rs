//! The paper's lower bounds. Logarithms are to base two.

/// log B(n, s), where B(n, s) counts the n-bit strings of weight at most s. No structure for
/// s-out-of-n membership has fewer bits. It takes time in proportion to s.
pub fn log_b(n: u64, s: u64) -> f64 {
    if s >= n {
        return n as f64;
    }
    let (mut term, mut sum) = (0.0f64, 0.0f64);
    for i in 0..s {
        term += ((n - i) as f64 / (i + 1) as f64).log2();
        sum = sum.max(term) + (1.0 + (-(sum - term).abs()).exp2()).log2();
    }
    sum
}

/// The binary entropy H(p).
pub fn entropy(p: f64) -> f64 {
    [p, 1.0 - p].into_iter().filter(|&p| p != 0.0).map(|p| -p * p.log2()).sum()
}

/// Katz and Trevisan's limit, 1 / (δ(1 − H(ε))): no (1, δ, ε)-structure of any length holds sets
/// with more keys. It is infinite if δ is zero, or ε is a half or more.
pub fn one_probe_capacity(delta: f64, epsilon: f64) -> f64 {
    1.0 / (delta * (1.0 - entropy(epsilon.min(0.5))))
}

/// Theorem 3: the bits that two parties must exchange to find x·y with probability 1/2 + β,
/// where x has n bits and y has weight at most r.
pub fn product_communication(n: u64, r: u64, beta: f64) -> f64 {
    (log_b(n, r) + 2.0 * (2.0 * beta.clamp(0.0, 0.5)).log2()).max(0.0)
}

/// Theorem 4: the least length of a structure for those inner products that makes `probes`
/// probes and has error ε, even with no noise.
pub fn product_length(n: u64, r: u64, probes: u64, epsilon: f64) -> f64 {
    ((product_communication(n, r, 0.5 - epsilon) - 1.0) / probes as f64 - 1.0).exp2()
}

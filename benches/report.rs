use std::fmt;

#[derive(Clone, Default)]
pub struct Samples(pub Vec<f64>);

impl Samples {
    pub fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[((sorted.len() - 1) as f64 * share).round() as usize]
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }
}

/// The median, then the lowest and the highest.
impl fmt::Display for Samples {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [median, low, high] = [0.5, 0.0, 1.0].map(|share| self.quantile(share));
        let digits = usize::from(median < 1000.0) + usize::from(median < 10.0);
        write!(f, "{median:.digits$} ({low:.digits$} to {high:.digits$})")
    }
}

pub enum Better {
    Higher,
    Lower,
}

/// Prints each row, and how many times better the first is.
pub fn compare<'a>(
    title: &str,
    better: &Better,
    rows: impl IntoIterator<Item = (&'a str, &'a Samples)>,
) {
    println!("\n{title}");
    let mut first = None;
    for (name, samples) in rows {
        let (first_name, first_median) = *first.get_or_insert((name, samples.median()));
        let ratio = match better {
            Better::Higher => first_median / samples.median(),
            Better::Lower => samples.median() / first_median,
        };
        let note = if name == first_name {
            String::new()
        } else {
            format!("{first_name}: {ratio:.2} times as good")
        };
        println!("  {name:<22} {:<28} {note}", samples.to_string());
    }
}

// The roots of one sample's lines, for all of a task's draws at once.

namespace duramen::damage::DURAMEN_ISA {

template <bool own_strength>
class Lines {
   public:
    using Line = DURAMEN_ISA::Line<own_strength>;
    using Roots = Blocks<typename Line::Root>;

    explicit Lines(const Task& task) : task_(task), blocks_(blocks_of(task)) {
        for (std::size_t k = 0; k < blocks_; ++k) {
            populations_[k] = Population(task.from(k * single_lanes));
            live[k] = populations_[k].live;
        }
    }

    DURAMEN_INLINE const Line& operator[](std::size_t k) const { return lines_[k]; }
    float log_top(double log_phi) const { return static_cast<float>(log_top_ + log_phi); }

    // Turns to a sample's piece under a life, and finds the first of the `wanted` roots.
    void begin(const WeightedSample& sample, const Life& life, double log_phi, Roots& roots,
               const Blocks<SingleMask>& wanted, float tolerance) {
        if (&life != life_) {
            life_ = &life;
            log_top_ = std::log(life.top());
            table_.assign(life);
        }
        scratch_ = task_.scratch_registers(2 * life.holds());
        for (std::size_t k = 0; k < blocks_; ++k) {
            if (!any(wanted[k])) continue;
            lines_[k] = Line(task_.plan, populations_[k], sample);
            roots[k] = lines_[k].guess(table_, log_top(log_phi), wanted[k]);
        }
        solve(log_phi, roots, wanted, tolerance);
    }

    // Moves the `wanted` roots to another phi. The others become of no use.
    void solve(double log_phi, Roots& roots, const Blocks<SingleMask>& wanted, float tolerance) {
        const float top = log_top(log_phi);
        queue_.clear();
        for (std::size_t k = 0; k < blocks_; ++k) {
            if (!any(wanted[k])) continue;
            const auto bracket = lines_[k].start(top, roots[k]);
            found_.set(k, bracket.v);
            queue_.push(k, {lines_[k], bracket}, wanted[k]);
        }
        for (int i = 0; i < Line::most_steps && queue_.size() > 0; ++i) {
            step(top, tolerance, i);
            queue_.close_up();
        }
        for (std::size_t k = 0; k < blocks_; ++k) {
            if (any(wanted[k])) roots[k] = lines_[k].root(top, found_.get(k), roots[k], wanted[k]);
        }
    }

    Blocks<SingleMask> live;

   private:
    struct Search {
        Line line;
        typename Line::Bracket bracket;
    };

    // Step i of the open searches. Each stage has a loop of its own, since processors overlap short
    // chains of steps better.
    DURAMEN_INLINE void step(float log_top, float tolerance, int i) {
        Blocks<typename Line::Piece> pieces;
        Blocks<loads::Holds> holds;
        Blocks<LifeDamage> damage;
        for (std::size_t k = 0; k < queue_.size(); ++k) {
            const auto& [search, draws, open] = queue_[k];
            pieces[k] = search.line.piece_at(log_top, search.bracket.v, open);
            pieces[k].top_excess = open ? pieces[k].top_excess : Singles{};
            holds[k] = life_->within(largest(pieces[k].top_excess));
        }
        for (std::size_t k = 0; k < queue_.size(); ++k)
            damage[k] = queue_[k].state.line.damage(holds[k], pieces[k], scratch_);
        for (std::size_t k = 0; k < queue_.size(); ++k) {
            auto& [search, draws, open] = queue_[k];
            const SingleMask stepping = open ? draws : SingleMask{} + static_cast<int>(group_size);
            const Singles best =
                search.line.narrow(pieces[k], damage[k], tolerance, i, search.bracket, open);
            found_.scatter(stepping, best);
        }
    }

    const Task& task_;
    std::size_t blocks_;
    const Life* life_ = nullptr;
    double log_top_ = 0;
    float* scratch_ = nullptr;
    Blocks<Population> populations_;
    Blocks<Line> lines_;
    ExcessTable table_;
    Queue<Search> queue_;
    ValuePerDraw found_;
};

}  // namespace duramen::damage::DURAMEN_ISA

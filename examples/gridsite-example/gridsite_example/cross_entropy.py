from gridsite import ArrayAlgorithm


class CrossEntropy(ArrayAlgorithm):
    def __init__(self, population, elite, smoothing):
        super().__init__(population)
        self.elite, self.smoothing = elite, smoothing

    def begin(self):
        self.mean, self.spread = self.members.x.mean(axis=0), self.members.x.std(axis=0)

    def propose(self):
        elite = self.members.x[self.members.ranking()[: self.elite]]
        self.mean += self.smoothing * (elite.mean(axis=0) - self.mean)
        self.spread += self.smoothing * (elite.std(axis=0) - self.spread)
        return self.rng.normal(self.mean, self.spread, (self.population, len(self.mean)))

    def accept(self, trials):
        self.members = trials

<template>
  <div class="code">
    <div ref="numbers" class="numbers" aria-hidden="true">
      <div v-for="number in count" :key="number" :class="{ faulty: number === line }">{{ number }}</div>
    </div>
    <textarea ref="area" v-model="shown" aria-label="Game file" spellcheck="false" wrap="off" autocapitalize="off"
      @input="report(600)" @blur="report(0)" @scroll="$refs.numbers.scrollTop = $event.target.scrollTop"></textarea>
  </div>
</template>

<script>
module.exports = {
  data() {
    return { shown: "", sent: [] };
  },
  computed: {
    count() {
      return this.shown.split("\n").length;
    },
  },
  created() {
    this.shown = this.text;
  },
  watch: {
    text(now) {
      // The server echoes what was typed, by which time more may have been typed.
      const place = this.sent.indexOf(now);
      this.sent = place < 0 ? [] : this.sent.slice(place + 1);
      if (place < 0) this.shown = now;
    },
  },
  methods: {
    report(pause) {
      clearTimeout(this.timer);
      const send = () => {
        if (this.shown === (this.sent.length ? this.sent[this.sent.length - 1] : this.text)) return;
        this.sent.push(this.shown);
        this.typed(this.shown);
      };
      if (pause) this.timer = setTimeout(send, pause);
      else send();
    },
  },
};
</script>

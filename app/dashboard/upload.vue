<template>
  <label class="picker" @dragover.prevent @drop.prevent="send($event.dataTransfer.files[0])">
    <input type="file" :aria-label="label" @change="send($event.target.files[0]); $event.target.value = ''" />
    {{ label }}
  </label>
</template>

<script>
module.exports = {
  methods: {
    send(chosen) {
      if (!chosen) return;
      const report = (content) => this.file({ name: chosen.name, size: chosen.size, content });
      if (chosen.size > this.most_bytes) return report("");
      const reader = new FileReader();
      reader.onload = () => report(reader.result.slice(reader.result.indexOf(",") + 1));
      reader.readAsDataURL(chosen);
    },
  },
};
</script>
